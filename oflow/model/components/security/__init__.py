"""Preventive N-1 security: every dispatch must survive the loss of each listed branch."""
