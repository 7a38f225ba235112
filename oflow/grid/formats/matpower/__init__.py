"""MATPOWER case files, read as data: tables, and the arithmetic that converts their units."""
