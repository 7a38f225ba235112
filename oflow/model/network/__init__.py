"""The network equations, and the choice of which limits to monitor."""
