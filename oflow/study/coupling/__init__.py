"""Studies whose hours depend on each other: targets, ramps and reservoirs."""
