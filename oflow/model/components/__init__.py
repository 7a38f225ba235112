"""Features of a system. Each adds its own columns and rows to a formulation."""
