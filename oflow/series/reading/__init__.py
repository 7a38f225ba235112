"""Turn an operator's export into a History or a SeriesTable.

Each table of the `files` is made `long`, given a `timeline` on the `file_clock`, and split into
`series` of the chosen `columns`. A series becomes `intervals` on the study's clock, from which the
latest `issues` of a forecast are taken, and then `hourly` means. `totals` are told from their
parts, and the `days` are repaired. `read` joins these steps.
"""
