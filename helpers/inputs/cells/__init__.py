"""What a cell says: numbers, ages, dates and levels."""
