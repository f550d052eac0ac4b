"""Solutions, the verifier and reports. Nothing here imports Pyomo or shares code with the models."""
