"""From a system and its scenarios to a problem, and from its solution to MW and prices."""
