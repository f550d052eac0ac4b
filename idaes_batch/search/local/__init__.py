"""The local search: simulated annealing on a list of lots, which a decoder turns into a schedule."""
