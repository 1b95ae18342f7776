"""From a grid to a table: its header, its margins, its totals, unfolding and stacking."""
