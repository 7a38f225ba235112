"""RP's problem itself, for those who want to look at it and not to solve it."""

from typing import NoReturn

from oflow.arrays import Floats
from oflow.grid.grid import Grid
from oflow.model.day import Hours
from oflow.model.settings import Settings
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage


class _Built(Exception):
    def __init__(self, problem: TwoStage) -> None:
        self.problem = problem


def hour_problem(grid: Grid, settings: Settings, factor: Floats, probability: Floats) -> TwoStage:
    """For these scenarios, with the settings of the day's first hour."""

    def stop(problem: TwoStage, options: Options) -> NoReturn:
        raise _Built(problem)

    try:
        Hours(grid, settings, Options()).two_stage(factor[None], probability[None], stop)
    except _Built as built:
        return built.problem
    raise ValueError("an hour with undefined scenarios has no problem")
