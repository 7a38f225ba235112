"""Scenarios, and the forecast and error models that make them."""
