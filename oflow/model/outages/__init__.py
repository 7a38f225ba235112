"""The loss of one element at a time. Elements count the generators first, then the branches."""
