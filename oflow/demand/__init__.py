"""Demand histories, and the scenarios made from them."""
