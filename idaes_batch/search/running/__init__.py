"""Which method runs where, and for how long."""
