"""The solvers: their options, limits and statuses."""
