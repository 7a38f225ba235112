"""The study file, and the runners that turn a study into a result."""
