"""What the five workbooks share: one entry, one kind of result, one decision and its brief."""
