"""The relief that one operating point needs, in the user's terms."""

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.grid.topology import components, islands
from oflow.grid.wording import branch_label, count, generator_label, some
from oflow.model.components.interfaces import Interfaces
from oflow.model.components.security.component import Security
from oflow.model.elastic import (
    GRID_LIMITS,
    Limit,
    Relief,
    mw_per_radian,
    output_range_mw,
)
from oflow.model.overload import short_term
from oflow.model.plants import lowest_output_mw, output_limits
from oflow.model.points import OperatingPoints
from oflow.model.system import System

NEGLIGIBLE_MW = 1e-6
NEGLIGIBLE_SHARE = 1e-4  # of a case's relief, or of a multiplier of 1
SHOWN = 8
_NOUNS = {
    Limit.RATING: ("branch", "rating"),
    Limit.ANGLE: ("branch", "angle limit"),
    Limit.PMAX: ("generator", "pmax"),
    Limit.PMIN: ("generator", "pmin"),
    Limit.TRANSFER: ("DC line", "limit"),
    Limit.INTERFACE: ("interface", "limit"),
    Limit.SECURITY: ("branch", "rating after an outage"),
    Limit.TARGET: ("generator", "energy target"),
    Limit.RAMP: ("generator", "ramp"),
}


def megawatts(value: float, unit: str = "MW") -> str:
    """Format an amount with enough digits that a small one does not read as zero."""
    return f"{value:z,.2f} {unit}" if abs(value) >= 0.1 or not value else f"{value:.2g} {unit}"


class Conflicts:
    """Puts the least relief of some operating points into words."""

    def __init__(self, system: System, points: OperatingPoints, relief: Relief) -> None:
        grid, settings = system.grid, system.settings
        self._interfaces, self._security = system.component(Interfaces), system.component(Security)
        self._grid, self._rated, self._settings = grid, short_term(grid, settings), settings
        self._points, self._relief = points, relief
        self.total = relief.total()

    def needs(self, block: int) -> list[str]:
        """Return a line for each limit that has to give way, with the amount."""
        lines = self._imbalances(block)
        for limit in _NOUNS:
            lines += self.needs_of(limit, block)
        return lines

    def needs_of(self, limit: Limit, block: int) -> list[str]:
        mw = self._relief.mw[limit][block]
        relieved = np.flatnonzero(self._is_relieved(limit, block))
        relieved = relieved[np.argsort(-np.abs(mw[relieved]).round(4), kind="stable")]
        # Generators that are worth the same can stand in for each other: only their sum is fixed.
        if limit in (Limit.PMAX, Limit.PMIN) and len(relieved) > 1:
            return [self._together(limit, relieved, mw)]
        listed = len(relieved) if len(relieved) <= SHOWN + 1 else SHOWN
        lines = [self._one(limit, block, at, float(mw[at])) for at in relieved[:listed].tolist()]
        if len(rest := relieved[listed:]):
            lines.append(self._together(limit, rest, mw))
        return lines

    def bystanders(self, block: int) -> str:
        """Name the limits that need no relief but whose relief would help, the most first."""
        parts = []
        for limit in GRID_LIMITS:
            worth = self._relief.multiplier[limit][block].round(4)
            at = np.flatnonzero((worth > NEGLIGIBLE_SHARE) & ~self._is_relieved(limit, block))
            if len(at := at[np.argsort(-worth[at], kind="stable")]):
                shown = 4 if len(at) <= 4 else 2
                names = some(
                    (
                        self._label(limit, each) + self._after(limit, block, each)
                        for each in at.tolist()
                    ),
                    shown,
                )
                parts.append(f"the {_NOUNS[limit][1].removesuffix(' after an outage')} of {names}")
        return f"Also in the conflict: {'; '.join(parts)}." if parts else ""

    def shortfalls(self, block: int) -> list[str]:
        """Describe the islands whose generators cannot match their demand by any flows."""
        grid, buses, settings = self._rated, self._grid.buses, self._settings
        island, links = islands(grid), grid.dc_lines
        system = components(island.max() + 1, island[links.from_bus], island[links.to_bus])[island]
        running = self._points.running(settings)
        on = np.ones(len(grid.generators), bool) if running is None else running[block]
        point = self._points.take(np.array([block]))
        load, every = point.load_mw()[0], np.arange(len(grid.generators))
        highest = output_limits(self._grid, settings, point, every)[1].ravel()
        pmin = output_range_mw(grid, point)[0].ravel()
        firm = np.minimum(load, 0) if settings.recourse else load
        demand, firm = (np.bincount(system, each + buses.shunt_mw) for each in (load, firm))
        least, most = (
            np.bincount(system[grid.generators.bus[on]], limit[on], len(demand))
            for limit in (lowest_output_mw(grid, settings, pmin), highest)
        )
        lines = []
        for at in range(len(demand)):
            where = f" in {self._island(system == at)}" if len(demand) > 1 else ""
            if most[at] > 0 and firm[at] > most[at] + NEGLIGIBLE_MW:
                what = "Demand that cannot be shed" if settings.recourse else "Demand"
                lines.append(_exceeds(what + where, firm[at], "capacity", most[at]))
            elif least[at] > max(demand[at], 0) + NEGLIGIBLE_MW:
                lines.append(
                    _exceeds(f"Minimum generation{where}", least[at], "demand", demand[at])
                )
        return lines[:SHOWN]

    def _noise(self, block: int) -> float:
        return max(NEGLIGIBLE_MW / 10, min(NEGLIGIBLE_SHARE * self.total[block], 5e-3))

    def _is_relieved(self, limit: Limit, block: int) -> Bools:
        return np.abs(self._relief.mw[limit][block]) > self._noise(block)

    def _imbalances(self, block: int) -> list[str]:
        grid, island = self._grid, islands(self._grid)
        surplus = np.bincount(island, self._relief.mw[Limit.BALANCE][block])
        sources = island[grid.generators.bus[grid.generators.pmax > 0]]
        order = np.argsort(-np.abs(surplus), kind="stable")
        order = order[np.abs(surplus[order]) > self._noise(block)]
        lines = []
        for at in order[:SHOWN].tolist():
            name = self._island(island == at) if len(surplus) > 1 else "the grid"
            cause = "" if at in sources else ", which has no generator"
            fate = "has nowhere to go" if surplus[at] > 0 else "is unserved"
            lines.append(f"{name}{cause}: {megawatts(abs(surplus[at]))} {fate}")
        if len(rest := order[SHOWN:]):
            amount = megawatts(np.abs(surplus[rest]).sum())
            lines.append(f"{count(len(rest), 'other island')}: {amount} out of balance")
        return lines

    def _island(self, members: Bools) -> str:
        return f"the island of bus {some(self._grid.buses.number[members])}"

    def _label(self, limit: Limit, at: int) -> str:
        grid, noun = self._grid, _NOUNS[limit][0]
        if self._interfaces is not None and limit is Limit.INTERFACE:
            return f"interface {self._interfaces.names[at]}"
        if noun == "DC line":
            links, number = grid.dc_lines, grid.buses.number
            ends = f"{number[links.from_bus[at]]}-{number[links.to_bus[at]]}"
            return f"DC line {links.row[at]} ({ends})"
        return branch_label(grid, at) if noun == "branch" else generator_label(grid, at)

    def _after(self, limit: Limit, block: int, branch: int) -> str:
        """Return the outages under which a limit of security is in the conflict, as a phrase."""
        worth = self._relief.outages.get((block, branch))
        if limit is not Limit.SECURITY or not worth:
            return ""
        least = NEGLIGIBLE_SHARE * max(worth.values())
        lost = sorted(
            (at for at in worth if worth[at] > least), key=lambda at: -round(worth[at], 4)
        )
        names = " or ".join(branch_label(self._grid, at) for at in lost[:3])
        return f" after the loss of {names}" + f" or {len(lost) - 3} others" * (len(lost) > 3)

    def _one(self, limit: Limit, block: int, at: int, mw: float) -> str:
        grid, rated, amount = self._grid, self._rated, megawatts(abs(mw))
        point, overload = self._points.take(np.array([block])), self._settings.overload
        if limit is Limit.RATING:
            rating = point.rating_mw(grid).ravel()
            text = _above(
                amount, "rating", rating, rating + (overload.branch_mw if overload else 0), at
            )
        elif limit is Limit.PMAX:
            pmax, short = (output_range_mw(each, point)[1].ravel() for each in (grid, rated))
            text = _above(amount, "pmax", pmax, short, at)
        elif limit is Limit.PMIN:
            pmin = output_range_mw(grid, point)[0].ravel()
            text = f"{amount} below its pmin of {megawatts(pmin[at])}"
        elif limit is Limit.SECURITY and self._security is not None:
            most = megawatts(self._security.ratings_mw(point).ravel()[at])
            text = f"{amount} above its rating of {most}{self._after(limit, block, at)}"
        elif limit is Limit.INTERFACE and self._interfaces is not None:
            end = (self._interfaces.max_mw if mw > 0 else self._interfaces.min_mw)[at]
            text = f"{amount} {'above' if mw > 0 else 'below'} its limit of {megawatts(end)}"
        elif limit is Limit.TRANSFER:
            end = (grid.dc_lines.pmax if mw > 0 else grid.dc_lines.pmin)[at]
            text = f"{amount} {'above' if mw > 0 else 'below'} its limit of {megawatts(end)}"
        elif limit is Limit.ANGLE:
            end = np.degrees((grid.branches.angle_max if mw > 0 else grid.branches.angle_min)[at])
            angle = np.degrees(abs(mw) / mw_per_radian(grid, self._settings)[at])
            text = f"{amount}, or {angle:.3g} degrees, beyond its angle limit of {end:.4g} degrees"
        elif limit is Limit.TARGET:
            text = f"{megawatts(abs(mw), 'MWh')} {'above' if mw > 0 else 'below'} its energy target"
        else:
            text = f"{amount} more {'up' if mw > 0 else 'down'} than its ramp allows"
        return f"{self._label(limit, at)}: {text}"

    def _together(self, limit: Limit, which: Ints, mw: Floats) -> str:
        noun, name = _NOUNS[limit]
        tables = {"branch": self._grid.branches.row, "generator": self._grid.generators.row}
        if limit is Limit.INTERFACE:
            total = megawatts(np.abs(mw[which]).sum())
            return f"{count(len(which), 'other interface')}: {total} in all beyond their limits"
        rows = np.sort(tables.get(noun, self._grid.dc_lines.row)[which])
        amount = megawatts(np.abs(mw[which]).sum(), "MWh" if limit is Limit.TARGET else "MW")
        side = {Limit.PMAX: "above", Limit.PMIN: "below"}.get(limit, "beyond")
        if limit in (Limit.RATING, Limit.PMAX) and self._settings.overload:
            name += " and allowance"
        return f"{count(len(rows), noun)} (row {some(rows, 6)}): {amount} in all {side} {name}"


def _above(amount: str, name: str, continuous: Floats, short: Floats, at: int) -> str:
    name = name if short[at] == continuous[at] else "short-term rating"
    return f"{amount} above its {name} of {megawatts(short[at])}"


def _exceeds(what: str, size: float, other: str, limit: float) -> str:
    return (
        f"{what} ({megawatts(size)}) exceeds {other} ({megawatts(limit)}) "
        f"by {megawatts(size - limit)}."
    )
