"""From the `reservoirs` section to a Cascade, with all that can be checked before a solve."""

from pathlib import Path

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.grid.wording import count, some
from oflow.io.header import name_key
from oflow.model.components.cascade.reservoirs import Cascade
from oflow.study.sections.reservoirs import Reservoir, ReservoirSection

_UNITS = {"metric": (("hm3", "m3/s"), 3600 / 1e6), "plain": (("volume", "volume/h"), 1.0)}
ROUNDING = 1e-12


def fault(index: int, key: str, problem: str, remedy: str) -> InputError:
    return InputError(problem, remedy, key=("reservoirs", "plants", index, key))


def load_cascade(section: ReservoirSection, folder: Path, hours: int) -> Cascade:
    plants, (units, hourly_volume) = section.plants, _UNITS[section.units]
    downstream = _downstream(plants)
    upstream_first(tuple(plant.name for plant in plants), downstream)
    for index, plant in enumerate(plants):
        _check_alone(index, plant)
        if section.future_cost is None:
            _check_end(index, plant)
    minimum, maximum = np.array([plant.storage for plant in plants]).T
    travel = np.array([plant.travel_hours for plant in plants])
    before = np.array([plant.released_before or (0.0, 0.0) for plant in plants])
    still_coming = (before * (np.arange(hours)[:, None, None] < travel)).sum(axis=2)
    heads = [_heads(index, plants, downstream[index]) for index in range(len(plants))]
    cascade = Cascade(
        names=tuple(plant.name for plant in plants),
        units=units,
        hourly_volume=hourly_volume,
        minimum=minimum,
        maximum=maximum,
        initial=np.array([plant.initial for plant in plants]),
        final=np.array([plant.final for plant in plants], float),
        end_value=np.array([plant.water_value or 0.0 for plant in plants]),
        inflow=_inflows(section, folder, hours, units[1]),
        under_way=still_coming @ (downstream[:, None] == np.arange(len(plants))),
        downstream=downstream,
        turbine_hours=travel[:, 0],
        spill_hours=travel[:, 1],
        min_flow=np.array([plant.min_flow for plant in plants]),
        future=None,
        **{name: np.array([each[name] for each in heads]) for name in heads[0]},
    )
    if section.head == "constant":
        cascade = cascade.at_constant_head()
    _check_turbines(cascade)
    return cascade


def describe(section: ReservoirSection, cascade: Cascade) -> tuple[str, ...]:
    names = np.array(cascade.names)
    notes = [
        f"{count(len(cascade), 'reservoir')} over {count(cascade.hours, 'hour')}, with storage in "
        f"{cascade.units[0]} and flow in {cascade.units[1]}. "
        f"Head varies at {count(int(cascade.has_varying_head.sum()), 'plant')}."
    ]
    if (dry := ~cascade.inflow.any(axis=0)).any():
        notes.append(f"There is no natural inflow at {some(names[dry], 12)}.")
    if unsaid := [p.name for p in section.plants if any(p.travel_hours) and not p.released_before]:
        notes.append(
            f"No water is on its way from {some(unsaid, 12)} when hour 1 begins; see "
            "released_before."
        )
    if section.future_cost is not None:
        month = section.future_cost.month
        notes.append(
            f"The water that is left is valued by the cuts of {section.future_cost.file}, as they "
            f"hold at the end of {f'month {month}' if month else 'the nearest month'}."
        )
    return tuple(notes)


def _downstream(plants: tuple[Reservoir, ...]) -> Ints:
    position: dict[str, int] = {}
    for index, plant in enumerate(plants):
        key = name_key(plant.name)
        if key in ("hour", "price") or position.setdefault(key, index) != index:
            problem = f"the name {plant.name} is taken, by a reservoir or by a table's own column"
            raise fault(index, "name", problem, "Choose one that differs in a letter or digit.")
    for index, plant in enumerate(plants):
        if plant.downstream is not None and name_key(plant.downstream) not in position:
            raise fault(
                index,
                "downstream",
                f"there is no reservoir named {plant.downstream!r}",
                f"Choose among {some((each.name for each in plants), 12)}; or leave the key out "
                "where the water leaves the cascade.",
            )
    return np.array([position.get(name_key(plant.downstream or ""), -1) for plant in plants])


def upstream_first(names: tuple[str, ...], downstream: Ints) -> Ints:
    """Return the reservoirs, each before the one below it. A river that loops is refused."""
    lengths = []
    for start in range(len(names)):
        path = [start]
        while (below := int(downstream[path[-1]])) >= 0:
            if below in path:
                loop = " -> ".join(names[index] for index in [*path[path.index(below) :], below])
                remedy = "Water flows one way: leave downstream out of the last reservoir."
                raise fault(path[-1], "downstream", f"the river loops: {loop}", remedy)
            path.append(below)
        lengths.append(len(path))
    return np.argsort(-np.array(lengths), kind="stable")


def _check_end(index: int, plant: Reservoir) -> None:
    """Refuse a reservoir that has neither a final storage nor a value for its water."""
    if plant.stored_in is not None:
        problem = "stored_in names a reservoir of reservoirs.future_cost, which is not given"
        raise fault(index, "stored_in", problem, "Add future_cost, or remove this key.")
    if plant.final is None and plant.water_value is None:
        remedy = "Or name a result of `oflow water` under reservoirs.future_cost."
        raise InputError(plant.end_advice, remedy, key=("reservoirs", "plants", index))


def _check_alone(index: int, plant: Reservoir) -> None:
    low, high = plant.storage
    for key, value in (("initial", plant.initial), ("final", plant.final)):
        if value is not None and not low <= value <= high:
            problem = f"the {key} storage of {plant.name}, {value:g}, is outside its limits"
            raise fault(index, key, problem, f"Give a value from {low:g} to {high:g}.")
    if plant.downstream is None and any(plant.travel_hours):
        problem = f"{plant.name} has a travel time, but nothing downstream"
        raise fault(index, "travel_hours", problem, "Add downstream, or remove travel_hours.")
    if plant.released_before and not any(plant.travel_hours):
        problem = f"what {plant.name} released before hour 1 has arrived already"
        raise fault(index, "released_before", problem, "Add travel_hours, or remove this key.")
    if plant.level and plant.level[0] != plant.level[1] and low == high:
        problem = f"{plant.name} has one storage, so it cannot have two levels"
        raise fault(index, "level", problem, "Give one level, or a range of storage.")


def _line(ends: tuple[float, float], span: tuple[float, float], at: float) -> tuple[float, float]:
    """Return the value and slope of the straight line that has these `ends` over `span`."""
    slope = 0.0 if ends[0] == ends[1] else (ends[1] - ends[0]) / (span[1] - span[0])
    return ends[0] + slope * (at - span[0]), slope


def _heads(index: int, plants: tuple[Reservoir, ...], below: int) -> dict[str, object]:
    """Return the fields of a Cascade that say how one plant depends on its head."""
    plant, head, level_slope, tail_slope = plants[index], np.nan, 0.0, 0.0
    span = (np.nan, np.nan)
    if plant.depends_on_head:
        assert plant.level and plant.head
        span, tail = plant.head, plant.tailwater
        level, level_slope = _line(plant.level, plant.storage, plant.initial)
        if tail is None:
            if below < 0 or (lower_level := plants[below].level) is None:
                also = f", or give {plants[below].name} a level" if below >= 0 else ""
                problem = f"the head of {plant.name} needs the level of the water below it"
                raise fault(index, "head", problem, f"Add tailwater{also}.")
            tail, tail_slope = _line(lower_level, plants[below].storage, plants[below].initial)
        head = level - tail
        if head <= 0:
            problem = f"the level of {plant.name}, {level:g}, is not above that below it, {tail:g}"
            raise fault(index, "level", problem, "Measure all levels from the same datum.")
    fields: dict[str, object] = {
        "initial_head": head,
        "head_range": span,
        "level_slope": level_slope,
        "tail_slope": tail_slope,
    }
    for name in ("max_flow", "mw_per_flow"):
        ends = getattr(plant, name) or (0.0, 0.0)
        line = _line(ends, span, head) if plant.depends_on_head else (ends[0], 0.0)
        fields[name], fields[f"{name}_slope"] = line
    return fields


def _inflows(section: ReservoirSection, folder: Path, hours: int, unit: str) -> Floats:
    columns: dict[str, Floats] = {}
    if section.inflows is not None:
        from oflow.study.coupling.tables import read_inflows

        names = [plant.name for plant in section.plants]
        columns = read_inflows(folder, section.inflows, names, hours, unit)
    inflow = np.zeros((hours, len(section.plants)))
    for index, plant in enumerate(section.plants):
        if plant.name in columns and plant.inflow is not None:
            problem = f"{plant.name} has an inflow here, and a column in {section.inflows}"
            raise fault(index, "inflow", problem, "Keep one of them.")
        if isinstance(plant.inflow, tuple) and len(plant.inflow) != hours:
            problem = f"{plant.name} has {count(len(plant.inflow), 'inflow')} for {hours} hours"
            raise fault(index, "inflow", problem, "Give one number, or one for each hour.")
        inflow[:, index] = columns.get(plant.name, plant.inflow or 0.0)
    return inflow


def _check_turbines(cascade: Cascade) -> None:
    low_flow, _ = cascade.extremes(cascade.max_flow, cascade.max_flow_slope)
    for index in np.flatnonzero(cascade.min_flow > cascade.max_flow).tolist():
        problem = f"the min_flow of {cascade.names[index]} is above its max_flow"
        raise fault(index, "min_flow", problem, f"Give at most {cascade.max_flow[index]:g}.")
    low_power, _ = cascade.extremes(cascade.mw_per_flow, cascade.mw_per_flow_slope)
    is_absurd = np.isfinite(cascade.initial_head) & (np.minimum(low_flow, low_power) <= 0)
    lowest, highest = cascade.extremes(cascade.initial_head, np.ones(len(cascade)))
    for index in np.flatnonzero(is_absurd).tolist():
        raise fault(
            index,
            "head",
            f"the levels give {cascade.names[index]} heads from {lowest[index]:g} to "
            f"{highest[index]:g}, and in that range its max_flow or mw_per_flow falls to zero",
            "Check its level and the one below it, or give its data for those heads.",
        )


def spare_water(cascade: Cascade) -> Floats:
    """Return the most that each reservoir can have released by the end of each hour.

    That is so if all above it release all that they can, by the faster route.
    """
    hours, volume = cascade.hours, cascade.hourly_volume
    floor = np.tile(cascade.minimum, (hours, 1))
    floor[-1] = np.fmax(cascade.final, floor[-1])
    spare = cascade.initial - floor + volume * np.cumsum(cascade.inflow + cascade.under_way, axis=0)
    for index in upstream_first(cascade.names, cascade.downstream).tolist():
        delay = min(cascade.turbine_hours[index], cascade.spill_hours[index])
        if cascade.downstream[index] >= 0 and delay < hours:
            released = np.minimum.accumulate(spare[::-1, index])[::-1]
            spare[delay:, cascade.downstream[index]] += released[: hours - delay]
    return spare


def energy_range(cascade: Cascade) -> tuple[Floats, Floats]:
    """Return the least and the most MWh that a plant that runs in every hour could make.

    They are outer bounds, which a plan need not be able to reach.
    """
    weakest, strongest = cascade.extremes(cascade.mw_per_flow, cascade.mw_per_flow_slope)
    _, widest = cascade.extremes(cascade.max_flow, cascade.max_flow_slope)
    # All the water that there is up to some hour, and full turbines after it.
    released = np.vstack([np.zeros(len(cascade)), spare_water(cascade) / cascade.hourly_volume])
    most = (released + np.arange(cascade.hours, -1, -1)[:, None] * widest).min(axis=0)
    return weakest * cascade.min_flow * cascade.hours, strongest * most


def check_water(cascade: Cascade, least_flow: Floats) -> None:
    """Refuse a reservoir that runs dry. `least_flow` is what each must turbine in every hour."""
    hours, volume, (unit, _) = cascade.hours, cascade.hourly_volume, cascade.units
    spare = spare_water(cascade)
    noise = ROUNDING * (cascade.initial.max() + np.abs(spare).max())
    for index in upstream_first(cascade.names, cascade.downstream).tolist():
        name = cascade.names[index]
        short = volume * least_flow[index] * np.arange(1, hours + 1) - spare[:, index]
        if (dry := short > noise).any():
            hour = int(dry.argmax())
            is_final = hour == hours - 1 and np.isfinite(cascade.final[index])
            aim = (
                "reach its final storage"
                if is_final
                else f"stay above its lowest in hour {hour + 1}"
            )
            flow = f", or less than the {least_flow[index]:.6g} that it must turbine"
            raise fault(
                index,
                "final" if is_final else "storage",
                f"{name} cannot {aim}: with all the water that can get there, it is "
                f"{short[hour]:.6g} {unit} short",
                f"Give it more inflow, or less storage to keep{flow if least_flow[index] else ''}.",
            )
