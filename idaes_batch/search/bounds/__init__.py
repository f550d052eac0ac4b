"""Methods that prove what no schedule can beat."""
