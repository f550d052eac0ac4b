"""Plots in matplotlib. Each takes an optional ``ax``, and returns the Axes that it drew on."""
