"""Monthly inflows: their history, and the models that a multistage plan draws from."""
