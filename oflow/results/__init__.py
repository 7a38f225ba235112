"""The result: its file, its tables and its page. This package knows no feature."""
