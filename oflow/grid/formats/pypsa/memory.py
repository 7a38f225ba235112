"""The tables of a `pypsa.Network` in memory. PyPSA itself is not imported."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

from oflow.grid.formats.components import Components, as_text, cells_of, parse_version
from oflow.grid.formats.pypsa.network import UNUSED_KINDS, Network, refuse_scenarios


def network_from_object(network: Any) -> Network:
    """Return the tables of a `pypsa.Network` in memory, which is left as it is."""
    if getattr(network, "has_scenarios", False):
        raise refuse_scenarios()
    weightings = network.snapshot_weightings
    columns = {str(name): cells_of(column) for name, column in weightings.items()}
    columns["period" if weightings.index.nlevels > 1 else "snapshot"] = list(
        map(str, weightings.index)
    )
    positions = list(map(str, range(len(weightings))))
    # The version is that of the class, since a network that was loaded may keep its file's.
    package = sys.modules.get("pypsa")
    found = Network(
        snapshots=Components("snapshots", positions, columns),
        version=parse_version(getattr(package, "__version__", "")),
    )
    for kind, static, dynamic, piecewise in _components(network):
        if kind in UNUSED_KINDS or not len(static):
            continue
        found.tables[kind] = Components(
            kind,
            [as_text(name) for name in static.index],
            {str(name): cells_of(column) for name, column in static.items()},
        )
        found.piecewise += [(kind, name) for name, frame in piecewise.items() if not frame.empty]
        for name, frame in dynamic.items():
            if len(frame.columns):
                found.series[kind, name] = partial(
                    _series, f"{kind}_t.{name}", frame, weightings.index
                )
    return found


def _components(network: Any) -> Iterator[tuple[str, Any, Any, Any]]:
    """Yield each kind of component with its static table, its series and its piecewise curves."""
    for name in sorted(network.all_components):
        component = network.components[name]
        kind = component["list_name"]
        if hasattr(component, "static"):
            yield kind, component.static, component.dynamic, getattr(component, "piecewise", {})
        else:  # before PyPSA 0.33
            yield kind, getattr(network, kind), getattr(network, f"{kind}_t"), {}


def _series(kind: str, frame: Any, snapshots: Any) -> Components:
    # In memory PyPSA pairs rows with snapshots by their labels. A missing one is refused later.
    frame = frame if frame.index.equals(snapshots) else frame.reindex(snapshots)
    columns = {
        as_text(name): column.to_numpy() if column.dtype.kind in "fiu" else cells_of(column)
        for name, column in frame.items()
    }
    return Components(kind, list(map(str, range(len(frame)))), columns)
