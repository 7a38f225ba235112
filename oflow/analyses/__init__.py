"""What a user can run. Each analysis has one folder, with its run, its record and its views."""
