"""The long-term forecast as a command, and as the load level of a study."""
