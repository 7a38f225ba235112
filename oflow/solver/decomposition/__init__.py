"""Cutting planes, bundle and level methods for two-stage problems."""
