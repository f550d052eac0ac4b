"""The solution, its files and its tables."""
