"""Frozen, validated plant data and its files. Nothing here imports Pyomo."""
