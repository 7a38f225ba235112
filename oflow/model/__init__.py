"""Grid and scenarios to problems; solutions to MW and prices."""
