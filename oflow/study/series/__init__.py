"""From the files that a study names to its series on the grid, and their scenarios."""
