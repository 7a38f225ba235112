"""Past days planned again, and their schedules priced at the demand that occurred."""
