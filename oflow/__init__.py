"""Stochastic DC optimal power flow, from a grid and a load history."""

__version__ = "0.1.0"
