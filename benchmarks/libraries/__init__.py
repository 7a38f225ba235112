"""Compares the readers of pandapower and PyPSA networks with those libraries themselves."""
