"""What results look like: tables, charts, number formats, verdicts and panels."""
