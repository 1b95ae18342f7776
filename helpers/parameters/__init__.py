"""Parameters: their types, their declaration, a notebook's cell of them, and their files."""
