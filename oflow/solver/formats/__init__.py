"""Readers of optimisation problems: MPS, QPS and SMPS."""
