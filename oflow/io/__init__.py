"""Reading users' files: bytes, text and tables."""
