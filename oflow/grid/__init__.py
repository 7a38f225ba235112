"""The Grid value, its readers and its edits."""
