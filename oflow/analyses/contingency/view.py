"""What the result of `oflow contingency` says."""

from collections.abc import Sized
from typing import Any

import numpy as np

from oflow.analyses.groups import overloads
from oflow.arrays import Bools, Floats, Ints
from oflow.grid.wording import count
from oflow.results.report.names import Names
from oflow.results.result import Result
from oflow.results.views import (
    Block,
    TextTable,
    columns_of,
    hours,
    number,
    records,
)

SHOWN = 20
SHOWN_ASIDE = 10  # in each of the other lists
BEYOND_INTACT_MW = 0.005
CLEAR_PERCENT = 101  # nearly any outage takes a branch that is at its rating a little beyond it
_NO_ANSWER = ("infeasible", "not_converged", "unbounded")
_AT_ONCE = "overloading_before_redispatch"

Columns = dict[str, Any]


def blocks(result: Result) -> list[Block]:
    worst = _worst_first(result)
    found: list[Block] = [_title(result), _intact(result), *_intact_overloads(result)]
    if len(failed := np.flatnonzero(worst["status"] != "optimal")):
        found.append(_failures(result, worst, failed))
    if len(solved := np.flatnonzero((worst["status"] == "optimal") & ~worst["screened"])):
        found.append(_ranking(result, worst, solved[:SHOWN], f"Worst outages{_of(solved, SHOWN)}"))
    # On a large grid, the loss of one spur after another fills the ranking.
    rest = solved[SHOWN:]
    rest = rest[worst["overload_mw"][rest] > result["intact/overload_mw"].max() + BEYOND_INTACT_MW]
    if len(rest := rest[np.argsort(-worst["overload_mw"][rest], kind="stable")]):
        title = f"Other outages that overload{_of(rest, SHOWN_ASIDE)}"
        found.append(_ranking(result, worst, rest[:SHOWN_ASIDE], title))
    if (at_once := overloads_at_once(result)).any():
        found.append(_immediate(result, at_once))
    if result["effects/buses_cut_off"].any():
        found.append(_splits(result))
    return [*found, _finding(result)]


def label(columns: Columns, index: int) -> str:
    """Return the name of an element or an outage, with the share that a partial one leaves."""
    name = overloads.label(columns, index)
    share = columns["remaining"][index] if "remaining" in columns else 0
    return name.replace(" (", f" at {100 * share:g}% (") if share else name


def overloads_at_once(result: Result) -> Bools:
    """Return, by (hour, outage), whether a branch is newly overloaded before any redispatch."""
    if "effects/immediate_overload_mw" not in result:  # the result of an earlier release
        return np.zeros(result["effects/status"].shape, bool)
    intact = result["intact/immediate_overload_mw"][:, None]
    return result["effects/immediate_overload_mw"] > intact + BEYOND_INTACT_MW


def loading_at_once(result: Result) -> Floats:
    """Return the (hour, outage) loading in percent where `overloads_at_once`, and elsewhere 0."""
    return np.where(overloads_at_once(result), result["effects/immediate_loading_percent"], 0.0)


def added(result: Result, effect: str) -> Floats:
    """Return what each (hour, outage) adds to the intact grid's, or NaN if it has no answer."""
    more = result[f"effects/{effect}"] - result[f"intact/{effect}"][:, None]
    return np.where(result["effects/status"] == "optimal", more, np.nan)


def hours_checked(result: Result) -> str:
    """Return the hours that were checked in words, or nothing for a case with no day."""
    checked = result["intact/hour"].tolist()
    return hours(checked) if result.attrs.get("day") or checked != [1] else ""


def summary(result: Result) -> dict[str, Any]:
    hidden = ("position", "rank", "iterations")
    listed = {name: each for name, each in _worst_first(result).items() if name not in hidden}
    return {
        "counts": _counts(result),
        "intact": result.group("intact"),
        "intact_overloads": records(columns_of(result, "intact_overloads")),
        "outages": records(listed),
    }


def headline(result: Result) -> dict[str, str]:
    counts = _counts(result)
    return {
        "Outages": f"{counts['outages']:,}",
        "Shed": f"{counts['shedding']:,}",
        "Overload": f"{counts['overloading']:,}",
        **({"At once": f"{counts[_AT_ONCE]:,}"} if _AT_ONCE in counts else {}),
        "No answer": f"{sum(counts[name] for name in _NO_ANSWER):,}",
    }


def severity(effects: Columns) -> list[Any]:
    """Return keys for np.lexsort that put the worst first. Figures count to two decimals."""
    figures = [effects[name] for name in ("added_cost", "overload_mw", "shed_mw", "relief_mw")]
    keys = [-np.where(np.isfinite(each), each, 0.0).round(2) for each in figures]
    return [*keys, effects["status"] == "optimal"]


def _worst_first(result: Result) -> Columns:
    """Return each outage once, in its worst hour."""
    effects = columns_of(result, "effects")
    order = np.lexsort([key.ravel() for key in severity(effects)])
    hour, outage = np.unravel_index(order, effects["status"].shape)
    first = np.sort(np.unique(outage, return_index=True)[1])
    hour, outage = hour[first], outage[first]
    return {
        **{name: values[outage] for name, values in columns_of(result, "outages").items()},
        "hour": result["intact/hour"][hour],
        **{name: values[hour, outage] for name, values in effects.items()},
        "position": outage,
    }


def _counts(result: Result) -> dict[str, int]:
    """Count the outages by what they do in any hour beyond what the intact grid does."""
    effects = columns_of(result, "effects")
    cases = {
        "shedding": added(result, "shed_mw") > BEYOND_INTACT_MW,
        "overloading": added(result, "overload_mw") > BEYOND_INTACT_MW,
        "splitting": effects["buses_cut_off"] > 0,
        **{name: effects["status"] == name for name in _NO_ANSWER},
    }
    if "immediate_overload_mw" in effects:
        cases[_AT_ONCE] = overloads_at_once(result)
    return {
        "outages": effects["status"].shape[1],
        "screened": int(effects["screened"].all(axis=0).sum()),
        **{name: int(case.any(axis=0).sum()) for name, case in cases.items()},
    }


def _title(result: Result) -> str:
    parts = (result.attrs.get("day"), f"{len(result['grid/bus']):,} buses", "N-1")
    title = f"{result.attrs.get('name', 'study')}: {', '.join(str(part) for part in parts if part)}"
    return f"{title} in {when}" if (when := hours_checked(result)) else title


def _intact(result: Result) -> str:
    intact = result.group("intact")
    at = intact["load_mw"].argmax()
    when = f" in hour {intact['hour'][at]}" if has_hours(result) else ""
    text = (
        f"With nothing out, the load of {number(intact['load_mw'][at], 1)} MW{when} costs "
        f"{number(intact['cost'][at])}."
    )
    most = {"shed": intact["shed_mw"].max(), "overloaded": intact["overload_mw"].max()}
    if amounts := [f"{number(mw, 1)} MW is {what}" for what, mw in most.items() if mw]:
        text += f" Even then up to {' and '.join(amounts)}; the MW below include that."
    return f"{text} {result.attrs.get('assumed', '')}".strip()


def _intact_overloads(result: Result) -> list[Block]:
    """Return a table with each overloaded element once, in its worst hour."""
    found = columns_of(result, "intact_overloads")
    rows: dict[str, list[str]] = {}
    for at in np.argsort(-found.get("mw", np.zeros(0)), kind="stable").tolist():
        when = [str(found["hour_number"][at])] * has_hours(result)
        figures = [number(found[name][at], 1) for name in ("rating_mw", "mw", "percent")]
        rows.setdefault(label(found, at), [label(found, at), *when, *figures])
    if not rows:
        return []
    columns = ["Element", *["Hour"] * has_hours(result), "Rating\nMW", "Over\nMW", "Over\n%"]
    title = f"Overloaded with nothing out{_of(rows, SHOWN_ASIDE)}"
    return [TextTable(columns, list(rows.values())[:SHOWN_ASIDE], title, text_columns=1)]


def _failures(result: Result, worst: Columns, failed: Ints) -> str:
    lines = [f"Outages with no answer{_of(failed, SHOWN_ASIDE)}:"]
    for at in failed[:SHOWN_ASIDE].tolist():
        when = f" in hour {worst['hour'][at]}" if has_hours(result) else ""
        why = f". Least relief: {worst['conflict'][at]}" if worst["conflict"][at] else ""
        lines.append(f"- {label(worst, at)}: {worst['status'][at].replace('_', ' ')}{when}{why}.")
    return "\n".join(lines)


def _ranking(result: Result, worst: Columns, listed: Ints, title: str) -> TextTable:
    entries, rows = columns_of(result, "outage_overloads"), []
    for at in listed.tolist():
        is_own = entries["outage_number"] == worst["position"][at] + 1
        own, most = np.flatnonzero(is_own & (entries["hour_number"] == worst["hour"][at])), ""
        if len(own):
            top = own[np.nan_to_num(entries["percent"][own], nan=np.inf).argmax()]
            percent = number(entries["percent"][top], 1)
            most = f"{entries['kind'][top]} {entries['row'][top]} +{percent}%"
        figures = [number(worst[name][at], 1) for name in ("shed_mw", "overload_mw")]
        when = [str(worst["hour"][at])] * has_hours(result)
        rows.append([label(worst, at), most, *when, *figures, number(worst["added_cost"][at], 0)])
    columns = ["Outage", "Most overloaded", *["Hour"] * has_hours(result)]
    return TextTable([*columns, "Shed\nMW", "Over\nMW", "Added\ncost"], rows, title, text_columns=2)


def _immediate(result: Result, at_once: Bools) -> TextTable:
    """Return the table of loadings before and after redispatch, each in its outage's worst hour."""
    effects, outages, names = result.group("effects"), result.group("outages"), Names(result)
    before = loading_at_once(result)
    listed = np.argsort(-before.max(axis=0).round(2), kind="stable")[: at_once.any(axis=0).sum()]
    rows = []
    for outage in listed[:SHOWN_ASIDE].tolist():
        at = before[:, outage].argmax(), outage
        branch = int(np.argmax(result["grid/branch"] == effects["immediate_branch"][at]))
        when = [str(result["intact/hour"][at[0]])] * has_hours(result)
        figures = number(before[at], 1), number(effects["loading_percent"][at], 1)
        rows.append([label(outages, outage), names.branch(branch), *when, *figures])
    columns = ["Outage", "Most loaded at once", *["Hour"] * has_hours(result)]
    columns += ["At once\n%", "Redispatched\n%"]
    title = f"Highest loading before and after redispatch{_of(listed, SHOWN_ASIDE)}"
    return TextTable(columns, rows, title, text_columns=2)


def before_redispatch(result: Result) -> str:
    """Return a sentence on the outages that overload a branch at once, if the result knows."""
    if "effects/immediate_overload_mw" not in result:
        return ""
    at_once, parts = overloads_at_once(result), []
    loading = loading_at_once(result).max(axis=0)
    splits = result["effects/buses_cut_off"].any(axis=0)
    is_unit = result["outages/kind"] == "generator"
    for noun, is_kind in (
        ("branch outage", ~is_unit & ~splits),
        ("split", splits),
        ("generator outage", is_unit),
    ):
        if found := int((is_kind & at_once.any(axis=0)).sum()):
            clear, worst = (loading[is_kind] > CLEAR_PERCENT).sum(), loading[is_kind].max()
            parts.append(
                f"{count(found, noun)} ({clear:,} beyond {CLEAR_PERCENT}%, "
                f"the worst to {worst:,.0f}%)"
            )
    if not parts:
        return "No outage adds an overload before redispatch."
    return f"Overloading a branch before any redispatch: {', '.join(parts)}."


def _splits(result: Result) -> TextTable:
    """Return the table of splits, with each figure at its highest over the hours."""
    outages, names = result.group("outages"), ("buses_cut_off", "units_tripped", "unserved_mw")
    buses, units, unserved = (np.fmax.reduce(result[f"effects/{name}"]) for name in names)
    splits = np.flatnonzero(buses)
    splits = splits[np.lexsort((-buses[splits], -unserved[splits]))]
    rows = [
        [label(outages, at), f"{buses[at]:,}", f"{units[at]:,}", number(unserved[at], 1)]
        for at in splits[:SHOWN_ASIDE].tolist()
    ]
    columns = ["Outage", "Buses\ncut off", "Units\ntripped", "Unserved\nMW"]
    title = f"Outages that split the grid{_of(splits, SHOWN_ASIDE)}"
    return TextTable(columns, rows, title, text_columns=1)


def has_hours(result: Result) -> bool:
    """Return whether more than one hour was checked."""
    return len(result["intact/hour"]) > 1


def _of(listed: Sized, shown: int) -> str:
    return f" ({shown} of {len(listed):,})" if len(listed) > shown else ""


def _finding(result: Result) -> str:
    counts = _counts(result)
    at_once = f", {counts[_AT_ONCE]:,} before it" if _AT_ONCE in counts else ""
    return (
        f"Outages: {counts['outages']:,}. Shedding load: {counts['shedding']:,}. Causing "
        f"overloads: {counts['overloading']:,} after redispatch{at_once}. "
        f"Splitting the grid: {counts['splitting']:,}. "
        f"Proved to change nothing: {counts['screened']:,}. `oflow export` lists them all. "
        f"{before_redispatch(result)}"
    ).strip()
