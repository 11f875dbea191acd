"""The search for an operating point, and optimisation among such points."""
