"""The hydrothermal system of a plan over months or years."""
