"""Methods that make a schedule from nothing."""
