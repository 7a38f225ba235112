"""Time series, and the readers of operators' files."""
