"""The lines and transformers of a PyPSA network, as branches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.grid.formats.assemble import Records
from oflow.grid.formats.components import Components, joined
from oflow.grid.formats.pypsa import standard_types as standard
from oflow.grid.formats.pypsa.network import Network
from oflow.grid.grid import Branches
from oflow.grid.topology import components
from oflow.io.table import quoted

BASE_MVA = 100.0  # PyPSA has none. This is the usual one, and no result depends on it.


def read_branches(network: Network, number: Floats) -> Records:
    """Return the lines and then the transformers, without limits: `with_limits` adds those."""
    return joined([_lines(network, number), _transformers(network, number)])


def with_limits(network: Network, branches: Branches) -> Branches:
    """Add the ratings and the angle limits. In PyPSA a limit of 0 is a limit like any other."""
    ratings, angles = [], []
    for table in (network["lines"], network["transformers"]):
        on = network.active(table, "s_nom")
        s_nom = _rating(network, table, on)
        share = network.constant(table, "s_max_pu", 1.0, on)
        table.refuse(
            on & ((s_nom < 0) | (share < 0)), "s_nom or s_max_pu is negative", "Correct it."
        )
        if network.is_from_powerio:
            s_nom = np.where(s_nom == 0, np.inf, s_nom)
        rating = np.abs(np.where(share == 0, 0.0, s_nom) * share)
        network.warn(
            table,
            on & (rating == 0),
            "As in PyPSA, a branch whose s_nom or s_max_pu is 0 carries nothing, and holds its "
            "buses at the same angle ({}).",
        )
        ratings.append(rating)
        angles.append(_angle_limits(network, table, on))
    low, high = np.radians(np.concatenate(angles, axis=1))
    limited = replace(branches, rating_mw=np.concatenate(ratings), angle_min=low, angle_max=high)
    if network.is_before(1, 3):
        _refuse_shifts_in_loops(network, limited)
    if network.is_before(1, 4):
        _warn_of_inactive(network, limited)
    return limited


def _ends(network: Network, table: Components, number: Floats) -> dict[str, Floats]:
    buses = network["buses"]
    return {
        "from_bus": number[table.rows_in("bus0", buses)],
        "to_bus": number[table.rows_in("bus1", buses)],
    }


def _is_ac(network: Network, table: Components, on: Bools) -> Bools:
    """Return which branches are in an AC network. In any other, resistance divides the flows."""
    buses = network["buses"]
    is_ac = buses.equals("carrier", "", "AC")
    start, end = (is_ac[table.rows_in(name, buses)] for name in ("bus0", "bus1"))
    table.refuse(
        on & (start != end),
        "it joins a bus whose carrier is AC to one whose carrier is not",
        "Give both buses the same carrier, or join them with a link.",
    )
    return start


def _typed(
    network: Network,
    table: Components,
    on: Bools,
    types: Mapping[str, Sequence[float]],
    columns: Sequence[str],
) -> tuple[Bools, Floats]:
    """Return which branches have a type, and the (column, branch) figures of their types."""
    own = network[f"{table.kind[:-1]}_types"]
    figures = np.column_stack([own.numbers(name, 0.0) for name in columns]).tolist()
    known = {**types, **dict(zip(own.index, figures, strict=True))}
    names = table.texts("type")
    for row in np.flatnonzero(on).tolist():
        if names[row] and names[row] not in known:
            raise table.error(
                row,
                f"its type, {quoted(names[row])}, is not a standard type and is not in {own.kind}",
                "Add the type, or clear it and give the impedance.",
            )
    values = [known.get(name, [1.0] * len(columns)) for name in names]
    is_typed = np.array([name in known for name in names], dtype=bool)
    return is_typed, np.array(values, dtype=float).reshape(len(names), len(columns)).T


def _lines(network: Network, number: Floats) -> Records:
    lines, buses = network["lines"], network["buses"]
    on = network.active(lines, "s_nom")
    is_typed, per_km = _typed(network, lines, on, standard.LINE_TYPES, standard.LINE_COLUMNS)
    km = lines.numbers("length", 0.0) / lines.positive("num_parallel", on & is_typed, 1.0)
    ohm = np.where(is_typed, per_km * km, [lines.numbers("r", 0.0), lines.numbers("x", 0.0)])
    start = lines.rows_in("bus0", buses)
    kv = buses.positive("v_nom", np.isin(np.arange(len(buses)), start[on]), 1.0)[start]
    r, x = ohm * BASE_MVA / kv**2
    return lines.records(
        **_ends(network, lines, number),
        resistance=r,
        reactance=np.where(_is_ac(network, lines, on), x, r),
        in_service=on,
    )


def _transformer_types(network: Network, on: Bools) -> tuple[Bools, Floats]:
    types, columns = standard.TRANSFORMER_TYPES, standard.TRANSFORMER_COLUMNS
    return _typed(network, network["transformers"], on, types, columns)


def _rating(network: Network, table: Components, on: Bools) -> Floats:
    """Return each branch's s_nom, which a transformer's type overrides."""
    s_nom = table.numbers("s_nom", 0.0)
    if table.kind == "lines":
        return s_nom
    is_typed, figures = _transformer_types(network, on)
    return np.where(is_typed, figures[0], s_nom)


def _transformers(network: Network, number: Floats) -> Records:
    table = network["transformers"]
    on = network.active(table, "s_nom")
    is_typed, (_, vsc, vscr, shift, neutral, step) = _transformer_types(network, on)
    table.refuse(on & is_typed & (vscr > vsc), "its type's vscr exceeds its vsc", "Correct them.")
    typed = np.array([vscr, np.sqrt(np.maximum(vsc**2 - vscr**2, 0.0))]) / 100
    typed = typed / table.positive("num_parallel", on & is_typed, 1.0)
    impedance = np.where(is_typed, typed, [table.numbers("r", 0.0), table.numbers("x", 0.0)])
    s_nom = _rating(network, table, on)
    is_sound = np.isfinite(s_nom) & (s_nom > 0)
    table.refuse(
        on & ~is_sound,
        "s_nom is not a positive number, and the impedance is in per unit of it",
        "Give the transformer's rating in MVA, or a standard type.",
    )
    r, x = impedance * BASE_MVA / np.where(is_sound, s_nom, 1.0)
    table.refuse(
        on & (table.numbers("phase_shift_min", 0.0) < table.numbers("phase_shift_max", 0.0)),
        "its angle is optimised between phase_shift_min and phase_shift_max, which oflow does not "
        "model",
        "Set both to 0, and give the angle as phase_shift.",
    )
    own_shift = network.constant(table, "phase_shift", 0.0, on)
    typed_tap = 1 + (table.numbers("tap_position", 0.0) - neutral) * step / 100
    return table.records(
        **_ends(network, table, number),
        resistance=r,
        reactance=np.where(_is_ac(network, table, on), x, r),
        tap=np.where(is_typed, typed_tap, table.positive("tap_ratio", on & ~is_typed, 1.0)),
        shift=np.where(is_typed, shift, own_shift),
        in_service=on,
    )


def _angle_limits(network: Network, table: Components, on: Bools) -> Floats:
    """Return the (2, branch) lower and upper limits on angle differences, in degrees."""
    low, high = table.numbers("v_ang_min", -np.inf), table.numbers("v_ang_max", np.inf)
    if network.is_from_powerio:
        return np.where(np.abs([low, high]) >= 360, [[-np.inf], [np.inf]], [low, high])
    if network.is_before(1, 4):
        network.warn(
            table,
            on & (np.isfinite(low) | np.isfinite(high)),
            "As in PyPSA before 1.4, where this network is from, v_ang_min and v_ang_max are not "
            "enforced ({}).",
        )
        return np.full((2, len(table)), [[-np.inf], [np.inf]])
    network.warn(
        table,
        on & np.isfinite(low) & (low != -high),
        "As in PyPSA, v_ang_max limits the angle both ways, and v_ang_min is not used ({}).",
    )
    is_ac = _is_ac(network, table, on)
    applies = np.ones(len(table), bool)
    if table.kind == "lines":
        applies = table.equals("carrier", "AC") | (table.equals("carrier", "") & is_ac)
    table.refuse(
        on & applies & ~is_ac & np.isfinite(high),
        "it has a v_ang_max, and its buses are not AC",
        "Remove the limit.",
    )
    high = np.where(applies, high, np.inf)
    return np.array([-high, high])


def _warn_of_inactive(network: Network, branches: Branches) -> None:
    start, end, on = branches.from_bus, branches.to_bus, branches.in_service
    island = components(len(network["buses"]), start[on], end[on])
    in_loop = np.split(~on & (island[start] == island[end]), [len(network["lines"])])
    for table, which in zip((network["lines"], network["transformers"]), in_loop, strict=True):
        network.warn(
            table,
            which,
            "A branch that is not active is left out ({}). PyPSA before 1.4 may give another "
            "cost, since it still holds the buses of such a branch at the same angle.",
        )


def _refuse_shifts_in_loops(network: Network, branches: Branches) -> None:
    """Refuse phase shifts that drive power round a loop, which early PyPSA takes in two ways."""
    if not branches.shift[branches.in_service].any():
        return
    neighbours: dict[int, list[tuple[int, float]]] = {}
    for at in np.flatnonzero(branches.in_service).tolist():
        start, end, shift = int(branches.from_bus[at]), int(branches.to_bus[at]), branches.shift[at]
        neighbours.setdefault(start, []).append((end, -shift))
        neighbours.setdefault(end, []).append((start, shift))
    # Give each bus the angle that it has with no flow. A loop may then contradict it.
    angle: dict[int, float] = {}
    for root in neighbours:
        pending = [] if root in angle else [root]
        angle.setdefault(root, 0.0)
        while pending:
            bus = pending.pop()
            for other, step in neighbours[bus]:
                if other not in angle:
                    angle[other] = angle[bus] + step
                    pending.append(other)
                elif abs(angle[other] - angle[bus] - step) > 1e-9:
                    table = network["transformers"]
                    shifted = (branches.in_service & (branches.shift != 0))[len(network["lines"]) :]
                    raise InputError(
                        f"a phase_shift drives power round a loop ({table.listed(shifted)}). PyPSA "
                        "before 1.3, where this network is from, applies it in a power flow and "
                        "leaves it out of an optimisation",
                        "To have it modelled, export the network with PyPSA 1.3 or later, or "
                        "write 1.3.0 as the pypsa_version in network.csv. Otherwise set it to 0.",
                    )
