"""The work of `oflow contingency`."""
