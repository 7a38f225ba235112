"""A system: a grid, what its series mean, its objective and its components."""

from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.model.formulation import Formulation
from oflow.model.outcome import Day, Optimum
from oflow.model.points import OperatingPoints
from oflow.model.series_map import SeriesMap
from oflow.model.settings import Settings
from oflow.model.stages import StageSolution
from oflow.model.timetable import Timetable
from oflow.results.result import Result
from oflow.solver.options import Options


@frozen
class Reading:
    """What a component finds in a solution."""

    costs: Mapping[str, Floats] = field(default_factory=dict)  # (block,), in currency per hour
    quantities: Mapping[str, Floats] = field(default_factory=dict)  # (block, element)
    details: Mapping[str, Any] = field(default_factory=dict)  # of a joined day as a whole


Read = Callable[[StageSolution], Reading]


class Component:
    """One feature of a system. A subclass is a frozen dataclass, and overrides what it needs."""

    joins_periods: ClassVar[bool] = False

    def add_to_periods(self, formulation: Formulation) -> Read | None:
        """Add columns and rows to the blocks or the part ahead, and say how to read them."""
        return None

    def join_periods(self, formulation: Formulation) -> Read | None:
        """Add joined columns and rows, which only a problem that chooses its schedule has."""
        return None

    def record(self, day: Day, result: Result) -> Result:
        """Return the result of a solved day, with what this component has to report."""
        return result

    def relaxed(self) -> "Component":
        """Return the component with no cost, for finding out why a study is infeasible."""
        return self

    @property
    def is_convex(self) -> bool:
        """Whether one solve finds the optimum. If not, `improve` must search for it."""
        return True

    def improve(
        self,
        earlier: Optimum,
        start: Optimum,
        solve: Callable[["Component"], Optimum],
        options: Options,
    ) -> Optimum:
        """Return the local optimum that is reached from `start`, to replace `earlier`.

        `solve` solves the same problem with another component in the place of this one.
        """
        return earlier


C = TypeVar("C", bound=Component)


@frozen
class System:
    grid: Grid  # what is in service
    series: SeriesMap
    settings: Settings
    components: tuple[Component, ...] = ()
    rule: Component | None = None  # what an operator adds to the plan for the mean, as in RULE
    timetable: Timetable = field(default_factory=Timetable)

    @classmethod
    def of(cls, grid: Grid, settings: Settings | None = None) -> Self:
        """Return a grid whose one series is a factor on all its loads."""
        return cls(grid, SeriesMap.load_factor(grid), settings or Settings())

    @property
    def is_coupled(self) -> bool:
        """Whether the periods make one problem, so that only a measure's total is an optimum."""
        return any(component.joins_periods for component in self.components)

    @property
    def decides_ahead(self) -> bool:
        """Whether anything must be decided before the scenario is known."""
        return self.is_coupled or bool(self.settings.is_scheduled(self.grid).any())

    @property
    def is_convex(self) -> bool:
        return all(component.is_convex for component in self.components)

    def component(self, kind: type[C]) -> C | None:
        """Return the component of this class, if the system has one."""
        return next((each for each in self.components if isinstance(each, kind)), None)

    def replacing(self, old: Component, new: Component) -> Self:
        return replace(self, components=tuple(new if c is old else c for c in self.components))

    def points(self, values: Floats, period: Ints) -> OperatingPoints:
        """Return the operating points with these (point, series) values, in these periods."""
        states = {k: v[period] for k, v in vars(self.timetable).items() if v is not None}
        return OperatingPoints(self.series, values, period, **states)

    def idle_points(self, periods: int) -> OperatingPoints:
        """Return a point for each period with every series at 0, for limits that follow none."""
        return self.points(np.zeros((periods, self.series.load.shape[1])), np.arange(periods))
