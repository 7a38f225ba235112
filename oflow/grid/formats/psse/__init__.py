"""PSS/E power-flow data (.raw), revisions 29 to 36."""
