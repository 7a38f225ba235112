"""The result file, and what is made from it."""
