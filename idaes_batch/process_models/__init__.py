"""Dynamic models of one batch, and the tasks that are fitted to them."""
