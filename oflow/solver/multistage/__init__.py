"""Stochastic programs of many stages: the extensive form, nested decomposition and SDDP."""
