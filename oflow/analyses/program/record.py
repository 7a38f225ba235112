"""The groups of a result of `oflow optimize` that problems of any number of stages share."""

from collections.abc import Collection, Mapping

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.results.result import Result
from oflow.results.variables import Variables
from oflow.solver.formats.mps import Program

_MEASURES = {
    "EV": "The optimum at the mean values",
    "EEV": "The expected objective with EV's decision; infinite if it cannot serve",
    "RP": "The optimum with each decision made before the future is known",
    "WS": "The expected optimum with each scenario known beforehand",
    "FAN": "The optimum with each scenario known from the second stage on",
    "VSS": "What RP gains over EEV",
    "EVPI": "What WS gains over RP",
}
_VALUES = {"column": "The value of the column", "row": "The activity of the row"}
_DUAL = (
    "The change in the objective for each unit that the binding bound rises. After the first "
    "stage, it is not weighted by probability"
)


def solution_variables(
    core: Program,
    kind: str,
    kept: Bools | slice,
    value: Floats,
    dual: Floats | None,
    prefix: str = "",
    blocks: str = "",
) -> Variables:
    """Return the names, values and any multipliers of the `kept` columns or rows of the file.

    `kind` is "column" or "row". `value` and `dual` have a row for each block, and are stored along
    the dimension `blocks`. Without one there is a single block, which is the first stage.
    """
    found, dim = Variables(), prefix + kind
    names = np.array(core.column_names if kind == "column" else core.row_names, str)[kept]
    found.along(f"{dim}s", dim).label(names, f"The names in the file of this stage's {kind}s")
    group = found.along(f"{dim}s", blocks, dim) if blocks else found.along(f"{dim}s", dim)
    own = np.s_[slice(None) if blocks else 0, : len(names)]
    group.add("value", value[own], "1", _VALUES[kind])
    if dual is not None:
        group.add("dual", core.sense * dual[own] + 0.0, "1", _DUAL)
    return found


def with_measures(
    result: Result,
    costs: Mapping[str, float],
    gains: Mapping[str, float],
    sense: int,
    undefined: Collection[str] = (),
) -> Result:
    """Return the result with the group `measures`, and a warning if a cost was not found.

    `costs` are those of the problem as it was minimised. The `undefined` ones were not sought.
    """
    found = Variables()
    for name, value in {**{name: sense * cost for name, cost in costs.items()}, **gains}.items():
        found.along("measures").add(name, value, "1", _MEASURES[name])
    lost = [name for name, cost in costs.items() if np.isnan(cost) and name not in undefined]
    warning = f"A solve did not converge, so there is no value for {', '.join(lost)}."
    return result.adding(found, warnings=(warning,) if lost else ())
