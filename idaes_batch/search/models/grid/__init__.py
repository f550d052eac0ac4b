"""The parts of the grid model."""
