"""Load histories made up for tests of the scenario models."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np

from oflow.series.history import History
from oflow.study.sections.demand import DemandSection
from oflow.study.sections.scenarios import ScenarioSection
from oflow.study.series.factors import make_scenarios

MONDAY = date(2023, 1, 2)
SHAPE = 1000 + 200 * np.sin(np.arange(24) / 24 * 2 * np.pi)
WEEK = np.array([1, 1.02, 1.03, 1.02, 1, 0.88, 0.78])


def nth(day):
    return MONDAY + timedelta(day)


def weekly_load(days, seed=0, noise=0.01):
    """A weekly cycle with independent noise in every hour."""
    errors = np.random.default_rng(seed).normal(0, noise, (days, 24))
    return np.resize(WEEK, days)[:, None] * SHAPE * np.exp(errors)


def load_with_ratios(ratios):
    return np.cumprod([1, *ratios])[:, None] * SHAPE


def scenarios_of(load_mw, day=None, peak=1.0, first_day=MONDAY, folder=Path(), **keys):
    demand = DemandSection(history="load.csv", day=day, peak=peak)
    return make_scenarios(ScenarioSection(**keys), demand, History(first_day, load_mw), folder)
