"""The mathematical models that several methods share."""
