"""The public ways to solve: a plant, a model of the user's own, or a batch's kinetics."""
