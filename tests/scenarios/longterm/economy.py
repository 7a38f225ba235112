"""Quarterly tables for the tests of the long-term model."""

from pathlib import Path

import numpy as np

from oflow.scenarios.longterm.quarters import Quarters, read_quarters

BRAZIL = Path(__file__).parents[3] / "cases" / "brazil_quarterly.csv"
TRUTH = (60_000, 0.4, 1.5, 0.8)


def brazil():
    return read_quarters(BRAZIL)


def with_cycles(count=60, noise=0.002, seed=0):
    """An economy with booms and slumps, whose load follows the model with the values TRUTH."""
    time = np.arange(count)
    gdp = 100 * np.exp(0.006 * time + 0.15 * np.sin(time / 3))
    population, hdi = 50 * 1.004**time, 0.7 + 0.001 * time
    scale, w, a, b = TRUTH
    load = scale * (
        w * (np.roll(gdp, 2) / gdp[-6]) ** a + (1 - w) * (population / population[-4]) ** b * hdi
    )
    load += np.random.default_rng(seed).normal(0, noise * load.mean(), count)
    return Quarters(8000 + time, load, gdp, population, hdi)
