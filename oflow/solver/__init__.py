"""Convex optimisation. Knows nothing of power systems."""
