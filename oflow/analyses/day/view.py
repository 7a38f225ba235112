"""What the result of a day's study, or of a plain OPF, says."""

from typing import Any

import numpy as np

from oflow.results.result import Result
from oflow.results.views import Block, Table, hours, number, percent

MEASURES = ("EV", "EEV", "RP", "WS", "REAL", "VSS", "EVPI")
_SHOWN = ("EV", "WS", "RP", "EEV", "REAL", "VSS", "EVPI")  # the first four ascend
_WIDTH = 80


def blocks(result: Result) -> list[Block]:
    if "costs/EEV" not in result:
        return _plain_blocks(result)
    return [_title(result), _hourly_table(result), *finding(result)]


def summary(result: Result) -> dict[str, Any]:
    held = [name for name in ("RP", "EEV") if f"costs/{name}" in result]
    return {
        "total": {name: total(result, name) for name in MEASURES},
        "vss_is_significant": _is_significant(result),
        "costs": {name: _sums(result, f"costs/{name}") for name in held},
        "recourse": {name: _sums(result, f"recourse/{name}") for name in held},
        "hourly": result.group("hourly"),
    }


def headline(result: Result) -> dict[str, str]:
    rp, vss = total(result, "RP"), total(result, "VSS")
    mark = "~" if np.isfinite(vss) and not _is_significant(result) else ""
    return {"RP": number(rp, 0), "VSS": mark + number(vss, 0), "VSS %": percent(_share(vss, rp))}


def total(result: Result, measure: str) -> float:
    return float(result[f"hourly/{measure}"].sum())


def finding(result: Result) -> list[str]:
    """A few sentences on what the day's VSS means."""
    rp, vss, evpi = (total(result, name) for name in ("RP", "VSS", "EVPI"))
    if np.isinf(vss):
        lead = (
            "The day's VSS is infinite: the schedule made for mean demand cannot serve every "
            f"scenario in {_hours(result, np.isinf(result['hourly/EEV']))}. The stochastic "
            f"schedule can, at an expected cost of {number(rp)}."
        )
    elif not _is_significant(result):
        lead = (
            "The day's VSS cannot be told from zero: it is within the solves' uncertainty of "
            f"{total(result, 'VSS_uncertainty'):.2g}. Planning for mean demand does as well."
        )
    else:
        lead = (
            f"Planning for all scenarios, not for mean demand, saves {number(vss)} a day (VSS), "
            f"{percent(_share(vss, rp))} of RP.{_sources(result, vss)}"
        )
    if np.isfinite(evpi):
        lead += f" A perfect forecast would save {number(evpi)} more (EVPI)."
    return [lead, *_recourse(result, vss)]


def _title(result: Result) -> str:
    hour_count, scenarios = result["scenarios/factor"].shape
    parts = (
        result.attrs.get("day"),
        f"{len(result['grid/bus']):,} buses",
        f"{hour_count} hour{'s' * (hour_count > 1)}",
        f"{scenarios:,} scenario{'s' * (scenarios > 1)}",
    )
    return f"{result.attrs.get('name', 'study')}: {', '.join(str(part) for part in parts if part)}"


def _hourly_table(result: Result) -> Table:
    """With the most digits that fit: cents, whole units, thousands, millions..."""
    names = [name for name in _SHOWN if not np.isnan(result[f"hourly/{name}"]).all()]
    values = np.array([result[f"hourly/{name}"] for name in names]).T
    values = np.vstack([values, values.sum(axis=0)])
    noise = result["hourly/VSS_uncertainty"]
    vss = values[:, names.index("VSS")]
    unsure = np.isfinite(vss) & (np.abs(vss) <= np.append(noise, noise.sum()))
    labels = [*map(str, result["hourly/hour"]), "Day"]
    for scale, decimals in ((1, 2), (1, 0), (1e3, 0), (1e6, 0), (1e9, 0)):
        rows = [[number(value / scale, decimals) for value in row] for row in values]
        for index in np.flatnonzero(unsure):
            rows[index][names.index("VSS")] = "~" + rows[index][names.index("VSS")]
        widths = [max(map(len, column)) for column in zip(names, *rows, strict=True)]
        if len("Hour") + sum(widths) + 2 * len(widths) <= _WIDTH:
            break
    title = "Cost by hour" + (f", in units of {scale:,.0f}" if scale > 1 else "")
    if unsure.any():
        title += " (~: cannot be told from zero)"
    *body, last = ([label, *row] for label, row in zip(labels, rows, strict=True))
    return Table(["Hour", *names], body, title, total=last)


def _sources(result: Result, vss: float) -> str:
    hourly = result["hourly/VSS"]
    if len(hourly) == 1 or vss <= 0 or "horizon" in result:  # a coupled hour means nothing alone
        return ""
    order = np.argsort(-hourly, kind="stable")
    leading = order[: np.argmax(np.cumsum(hourly[order]) >= vss / 2) + 1]
    chosen = np.isin(np.arange(len(hourly)), leading)
    return f" {hourly[chosen].sum() / vss:.0%} of it comes from {_hours(result, chosen)}."


def _recourse(result: Result, vss: float) -> list[str]:
    if "shedding_cost" not in result.attrs or np.isinf(vss):
        return []
    mean, stochastic = (_sums(result, f"recourse/{name}") for name in ("EEV", "RP"))
    if max(*mean.values(), *stochastic.values()) < 0.005:
        return ["Neither schedule sheds load or spills water, so none of VSS is such charges."]
    text = (
        f"The mean-demand schedule expects to shed {number(mean['shed_mwh'], 1)} MWh and spill "
        f"{number(mean['spill_mwh'], 1)}; the stochastic one, {number(stochastic['shed_mwh'], 1)} "
        f"and {number(stochastic['spill_mwh'], 1)}."
    )
    if not _is_significant(result):
        return [text]
    saved = {
        part: (result[f"costs/EEV/{part}"] - result[f"costs/RP/{part}"]).sum() / vss
        for part in ("shedding", "spill")
    }
    return [
        f"Charges for shedding make {saved['shedding']:z,.0%} of VSS and those for spill "
        f"{saved['spill']:z,.0%}; all other costs make {1 - sum(saved.values()):z,.0%}. {text}"
    ]


def _plain_blocks(result: Result) -> list[Block]:
    costs = {part: value for part, value in _sums(result, "costs/RP").items() if value}
    price, flow = result["dispatch/price"], np.abs(result["dispatch/flow"])
    binding = (flow >= result["grid/branch_rating_mw"] * (1 - 1e-6)).any(axis=(0, 1))
    text = (
        f"One DC OPF: generation is {number(result['dispatch/generation'].sum(), 1)} MW, and "
        f"{binding.sum():,} of {len(binding):,} branches are at their rating."
    )
    if np.isfinite(price).any():
        low, high = number(np.nanmin(price)), number(np.nanmax(price))
        text += f" Prices are {f'all {low}' if low == high else f'{low} to {high}'} a MWh."
    rows = [[part.capitalize(), number(value)] for part, value in costs.items()]
    table = Table(["Cost", "An hour"], rows, "", ["RP", number(total(result, "RP"))], 1)
    return [_title(result), table, text]


def _is_significant(result: Result) -> bool:
    vss = total(result, "VSS")
    return bool(np.isinf(vss) or abs(vss) > total(result, "VSS_uncertainty"))


def _sums(result: Result, group: str) -> dict[str, float]:
    return {name: float(each.sum()) for name, each in result.group(group).items() if name != "hour"}


def _share(part: float, whole: float) -> float:
    return part / abs(whole) if whole else np.nan


def _hours(result: Result, chosen: Any) -> str:
    return hours(result["hourly/hour"][chosen].tolist())
