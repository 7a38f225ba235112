"""The optional groups of a result, which are shown after the view of its kind.

A group is one module and one line below. The module has:

- `blocks(result)`, the tables and paragraphs for people, which may be none;
- `summary(result)`, the keys that it adds to `--json`;
- `TITLE`, the heading of its section in a report;
- `charts(result)`, if it has any for that section.
"""

# The module that shows each group, in the order in which they are shown. Where other kinds of
# result could have a group of the same name, the key is an array that tells them apart.
GROUPS = {
    "committed": "oflow.analyses.groups.committed",
    "plan/expected_mw": "oflow.analyses.groups.plan",
    "maintenance": "oflow.analyses.groups.maintenance",
    "fuels/generation_mw": "oflow.analyses.groups.fuels",
    "renewables/available_mw": "oflow.analyses.groups.renewables",
    "storage/level_mwh": "oflow.analyses.groups.storage",
    "areas/congestion_price": "oflow.analyses.groups.areas",
    "scenarios/reduction_distance": "oflow.analyses.groups.reduction",
    "horizon": "oflow.analyses.groups.horizon",
    "reservoirs": "oflow.analyses.groups.reservoirs",
    "risk": "oflow.analyses.groups.risk",
    "growth": "oflow.analyses.groups.growth",
    "bounds": "oflow.analyses.groups.bounds",
    "interfaces": "oflow.analyses.groups.interfaces",
    "security": "oflow.analyses.groups.security",
    "overloads": "oflow.analyses.groups.overloads",
}
