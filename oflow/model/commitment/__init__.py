"""Which thermal units to run, by generalized Benders decomposition."""
