"""Reservoirs along a river, and the plants that they drive."""
