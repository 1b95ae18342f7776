"""The mathematics, with no headings and no findings."""
