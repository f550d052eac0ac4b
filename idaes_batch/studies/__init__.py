"""What-if studies: many solves of one plant."""
