"""First patterns for a year."""
