"""From the section `water` to a hydrothermal system, and from its cuts to a day."""
