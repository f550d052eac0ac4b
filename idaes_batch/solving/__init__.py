"""From a plant or a model to a verified solution: solvers, bounds and the search."""
