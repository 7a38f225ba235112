"""The interior-point method: its loop, directions, barriers and starting points."""
