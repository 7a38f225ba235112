"""Commands and their output. No mathematics."""
