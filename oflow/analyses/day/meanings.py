"""The descriptions of the result paths that several kinds of result share."""

HOUR_LABELS = "The hours, counted from 1. Hour 1 is 00:00 to 01:00"
MEASURE_MEANINGS = {
    "EV": "Optimal cost at mean demand",
    "EEV": "Expected cost of the schedule made for mean demand; infinite if it cannot serve",
    "RP": "Optimal expected cost with one schedule for all scenarios",
    "WS": "Expected cost with each scenario known beforehand",
    "REAL": "Optimal cost at the demand that occurred",
}
GRID_MEANINGS = {
    "bus": "The case's own bus numbers",
    "bus_name": "The name of the bus",
    "bus_area": "The area of the bus",
    "bus_load_mw": "The load in the case, before any scenario scales it",
    "bus_shunt_mw": "The shunt and the fixed load, which no scenario changes",
    "generator": "The rows in the case, counted from 1, of the generators in service",
    "generator_bus": "The number of the generator's bus",
    "generator_name": "The name of the generator",
    "generator_fuel": "The fuel of the generator",
    "generator_pmin_mw": "The least output, after the study's edits",
    "generator_pmax_mw": "The greatest output, after the study's edits",
    "generator_is_hydro": "Whether the generator is a hydro plant",
    "hydro": "The rows in the case of the generators that are hydro plants",
    "hydro_bus": "The number of the plant's bus",
    "hydro_name": "The name of the plant",
    "branch": "The rows in the case, counted from 1, of the branches in service",
    "branch_from": "The number of the bus that a positive flow leaves",
    "branch_to": "The number of the bus that a positive flow reaches",
    "branch_name": "The name of the branch",
    "branch_circuit": "The number that tells parallel branches apart",
    "branch_rating_mw": "The continuous rating; infinite if there is no limit",
    "dc_line": "The rows in the case, counted from 1, of the DC lines in service",
    "dc_line_from": "The number of the bus that sends a positive transfer",
    "dc_line_to": "The number of the bus that receives it",
    "dc_line_name": "The name of the DC line",
}
DISPATCH_MEANINGS = {
    "generation": "The output in the scenario, before any spill",
    "flow": "The flow from `branch_from` to `branch_to`",
    "price": "The cost of one more MW of load at the bus, not weighted by probability",
    "shed": "The load that is not served",
    "spill": "The scheduled output that the grid cannot take",
    "flow_multiplier": "The saving from one more MW of the branch's limit, signed like the flow",
    "generator_multiplier": "The saving from one more MW of the generator's pmax",
    "transfer": "The power that the DC line sends, before its losses",
}
_COST_PARTS = {
    "generation": "generation",
    "losses": "losses in the branches",
    "shedding": "shed load",
    "spill": "spilled output",
    "overload": "overloads",
    "reserve": "the units' bands",
    "curtailment": "curtailed wind and solar power",
    "startup": "the starts of thermal units",
    "water": "the water used from reservoirs",
}


def cost_meaning(part: str) -> str:
    """Return the description of one of the parts that add up to a cost."""
    return f"The part of the cost that is due to {_COST_PARTS.get(part, part)}"
