"""What water is worth: `oflow water`."""
