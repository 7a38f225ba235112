"""The views of a result's optional groups, which follow the view of its kind.

Each is a module with `blocks(result)` for people and `summary(result)` for JSON.
"""

# The module that shows each group, in the order in which they are shown.
GROUPS = {
    "committed": "oflow.analyses.groups.committed",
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
