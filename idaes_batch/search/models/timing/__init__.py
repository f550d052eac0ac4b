"""The parts of the linear programme that re-times a draft."""
