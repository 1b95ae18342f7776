"""Column roles, default data, and the checks between the rows and the method."""
