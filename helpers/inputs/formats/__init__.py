"""From bytes to a grid of cells, one module per kind of file."""
