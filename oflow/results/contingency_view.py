"""What the result of `oflow contingency` says."""

from typing import Any

import numpy as np

from oflow.arrays import Ints
from oflow.results.overloads_view import label, records
from oflow.results.result import Result
from oflow.results.views import Block, Table, hours, number

SHOWN = 20
SHOWN_ASIDE = 10  # of the outages that split the grid or have no answer
_COUNTED = ("infeasible", "not_converged", "unbounded")


def blocks(result: Result) -> list[Block]:
    outages, effects = result.group("outages"), result.group("effects")
    hour, outage = _worst_first(result)
    worst = {name: values[hour, outage] for name, values in effects.items()}
    names = [label(outages, each) for each in outage.tolist()]
    when = [[str(each)] * (len(result["intact/hour"]) > 1) for each in result["intact/hour"][hour]]
    lead = ["Outage", *["Hour"] * len(when[0])]
    found: list[Block] = [_title(result), _intact(result)]

    if len(failed := np.flatnonzero(worst["status"] != "optimal")):
        lines = [
            f"- {names[at]}{''.join(f', hour {each}' for each in when[at])}: "
            f"{worst['status'][at].replace('_', ' ')}"
            + (f"; it needs {worst['conflict'][at]}" if worst["conflict"][at] else "")
            for at in failed[:SHOWN_ASIDE]
        ]
        found.append("\n".join([f"Outages with no answer{_of(failed, SHOWN_ASIDE)}:", *lines]))

    if len(solved := np.flatnonzero((worst["status"] == "optimal") & ~worst["screened"])):
        rows = [
            [
                names[at],
                _most_loaded(result, hour[at], outage[at]),
                *when[at],
                *(number(worst[name][at], 1) for name in ("shed_mw", "overload_mw")),
                number(worst["added_cost"][at], 0),
            ]
            for at in solved[:SHOWN]
        ]
        columns = [lead[0], "Most overloaded", *lead[1:], "Shed\nMW", "Over\nMW", "Added\ncost"]
        found.append(Table(columns, rows, f"Worst outages{_of(solved, SHOWN)}", text_columns=2))

    if len(splits := np.flatnonzero(worst["buses_cut_off"])):
        unserved = np.nan_to_num(effects["unserved_mw"][:, outage[splits]]).max(axis=0)
        rows = [
            [
                names[at],
                f"{worst['buses_cut_off'][at]:,}",
                f"{effects['units_tripped'][:, outage[at]].max():,}",
                number(np.fmax.reduce(effects["unserved_mw"][:, outage[at]]), 1),
            ]
            for at in splits[np.argsort(-unserved, kind="stable")][:SHOWN_ASIDE]
        ]
        columns = ["Outage", "Buses\ncut off", "Units\ntripped", "Unserved\nMW"]
        title = f"Outages that split the grid{_of(splits, SHOWN_ASIDE)}"
        found.append(Table(columns, rows, title, text_columns=1))
    return [*found, _finding(result)]


def summary(result: Result) -> dict[str, Any]:
    hour, outage = _worst_first(result)
    columns = {name: values[outage] for name, values in result.group("outages").items()}
    columns["hour"] = result["intact/hour"][hour]
    effects = result.group("effects")
    columns |= {name: values[hour, outage] for name, values in effects.items() if name in _LISTED}
    return {
        "counts": _counts(result),
        "intact": result.group("intact"),
        "outages": records(columns),
    }


_LISTED = (
    *("status", "screened", "shed_mw", "unserved_mw", "overload_mw", "spill_mw", "cost"),
    *("added_cost", "buses_cut_off", "units_tripped", "relief_mw", "conflict"),
)


def headline(result: Result) -> dict[str, str]:
    counts = _counts(result)
    return {
        "Outages": f"{counts['outages']:,}",
        "Shed": f"{counts['shedding']:,}",
        "Overload": f"{counts['overloading']:,}",
        "No answer": f"{sum(counts[name] for name in _COUNTED):,}",
    }


def severity(effects: dict[str, Any]) -> list[Any]:
    """Keys for np.lexsort that put the worst first. MW are ties to within 0.01."""
    figures = [np.round(effects[name], 2) for name in ("overload_mw", "shed_mw", "relief_mw")]
    keys = [effects["added_cost"], *figures, effects["status"] != "optimal"]
    return [-np.nan_to_num(key.astype(float)) for key in keys]


def _worst_first(result: Result) -> tuple[Ints, Ints]:
    """Each outage once, in its worst hour: the positions of that hour and of the outage."""
    effects = result.group("effects")
    order = np.lexsort([key.ravel() for key in severity(effects)])
    hour, outage = np.unravel_index(order, effects["status"].shape)
    first = np.sort(np.unique(outage, return_index=True)[1])
    return hour[first], outage[first]


def _counts(result: Result) -> dict[str, int]:
    """Outages, by what they do in any hour. Shedding and overload count beyond the intact grid's."""
    effects, intact = result.group("effects"), result.group("intact")
    cases = {
        "shedding": effects["shed_mw"] > intact["shed_mw"][:, None] + 0.005,
        "overloading": effects["overload_mw"] > intact["overload_mw"][:, None] + 0.005,
        "splitting": effects["buses_cut_off"] > 0,
        **{name: effects["status"] == name for name in _COUNTED},
    }
    return {
        "outages": effects["status"].shape[1],
        "screened": int(effects["screened"].all(axis=0).sum()),
        **{name: int(case.any(axis=0).sum()) for name, case in cases.items()},
    }


def _title(result: Result) -> str:
    parts = (result.attrs.get("day"), f"{len(result['grid/bus']):,} buses", "N-1")
    title = f"{result.attrs.get('name', 'study')}: {', '.join(str(part) for part in parts if part)}"
    is_plain = not result.attrs.get("day") and result["intact/hour"].tolist() == [1]
    return title if is_plain else f"{title} in {hours(result['intact/hour'].tolist())}"


def _intact(result: Result) -> str:
    intact = result.group("intact")
    at = intact["load_mw"].argmax()
    when = f" in hour {intact['hour'][at]}" if len(intact["hour"]) > 1 else ""
    text = (
        f"With nothing out, the load of {number(intact['load_mw'][at], 1)} MW{when} costs "
        f"{number(intact['cost'][at])}."
    )
    shed, over = intact["shed_mw"].max(), intact["overload_mw"].max()
    if shed or over:
        text += (
            f" Even then up to {number(shed, 1)} MW is shed and {number(over, 1)} MW overloaded; "
            "the MW below include that."
        )
    return f"{text} {result.attrs.get('assumed', '')}".strip()


def _most_loaded(result: Result, hour: int, outage: int) -> str:
    entries = result.group("outage_overloads")
    is_own = entries["outage_number"] == outage + 1
    own = np.flatnonzero(is_own & (entries["hour_number"] == result["intact/hour"][hour]))
    if not len(own):
        return ""
    at = own[np.nan_to_num(entries["percent"][own], nan=np.inf).argmax()]
    return f"{entries['kind'][at]} {entries['row'][at]} +{number(entries['percent'][at], 1)}%"


def _of(listed: Ints, shown: int) -> str:
    return f" ({shown} of {len(listed):,})" if len(listed) > shown else ""


def _finding(result: Result) -> str:
    counts = _counts(result)
    return (
        f"Outages: {counts['outages']:,}. Shedding load: {counts['shedding']:,}. Causing "
        f"overloads: {counts['overloading']:,}. Splitting the grid: {counts['splitting']:,}. "
        f"Proved to change nothing: {counts['screened']:,}. `oflow export` lists them all."
    )
