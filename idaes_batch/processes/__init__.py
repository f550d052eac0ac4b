"""The processes of a search, and the other ways in which solves run side by side."""
