"""From an operator's export to a History.

Each table is made `long`, given a `timeline`, and split into `series` of the chosen `columns`.
Each series becomes `hourly`, `totals` are told from their parts, and the `days` are repaired and
summed. `read` joins these steps.
"""
