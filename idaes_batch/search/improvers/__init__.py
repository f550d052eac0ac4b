"""Methods that start from a schedule."""
