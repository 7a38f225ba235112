"""The study file: its schema, the preparation of its inputs, batches and executors."""
