"""American puts priced by a batch of LPs, beside the simulation of an article.

The twelve puts and the simulation are from an article in Investigação Operacional 27 (2007),
after Ibáñez and Zapatero (2004). The LP tests the engine: backward induction on the same lattice
is far faster.
"""

import math
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import ndtr

import oflow

SPOT, RATE = 40.0, 0.0488
# The strike, the volatility and the years to maturity of each put.
PUTS = [(k, s, t) for s, k, t in product((0.2, 0.4), (35, 40, 45), (0.0833, 0.5833))]


def lattice_prices(steps: int = 50) -> np.ndarray:
    """Return the price of each put on a binomial lattice.

    A node's value is the least that is above both its pay-off and its discounted successors.
    """
    step, ups = np.tril_indices(steps + 1)  # of each node
    inner = np.flatnonzero(step < steps)
    places = np.tile(inner, 3), np.r_[inner, inner + step[inner] + 1, inner + step[inner] + 2]
    matrices, payoffs = [], []
    for strike, volatility, years in PUTS:
        up, growth = math.exp(volatility * math.sqrt(years / steps)), math.exp(RATE * years / steps)
        chance = (growth - 1 / up) / (up - 1 / up)
        entries = np.repeat([1, (chance - 1) / growth, -chance / growth], len(inner))
        matrices.append(sparse.coo_array((entries, places)))
        payoffs.append(np.maximum(strike - SPOT * up ** (2 * ups - step), 0))
    program = oflow.Program(np.ones(len(step)), matrices, row_lower=0, lower=payoffs)
    solution = oflow.solve_program(program, tolerance=1e-10)
    assert (solution.status == "optimal").all()
    return solution.x[:, 0]


def european(price, strike: float, volatility: float, years: float):
    """Return Black and Scholes's value of a European put, and its slope in the share's price."""
    spread = volatility * math.sqrt(years)
    d1 = (np.log(price / strike) + RATE * years) / spread + spread / 2
    return strike * math.exp(-RATE * years) * ndtr(spread - d1) - price * ndtr(-d1), -ndtr(-d1)


def simulated_price(
    strike: float, volatility: float, years: float, dates: int = 5, seed: int = 0
) -> float:
    """Return the price of a put that can be exercised on some dates, by the article's method.

    Going backwards, it finds the threshold at which holding is worth as much as exercising. The
    article averages 50 runs, which leaves noise of about 0.002. This simulates only the gain over
    a European put (a control variate), so one run does better.
    """
    rng, dt = np.random.default_rng(seed), years / dates
    spread, drift = volatility * math.sqrt(dt), (RATE - volatility**2 / 2) * dt
    thresholds: list[float] = []  # of the dates that remain before maturity, the nearest first

    def held(price: float, paths: int) -> float:
        """Return the mean discounted pay-off of antithetic paths that start at `price`."""
        prices, alive, gain = np.full(paths, price), np.ones(paths, bool), 0.0
        life = dt * (len(thresholds) + 1)
        for date, threshold in enumerate(thresholds, 1):
            shocks = rng.standard_normal(paths // 2)
            prices *= np.exp(drift + spread * np.r_[shocks, -shocks])
            stops = alive & (prices <= threshold)
            forgone = european(prices[stops], strike, volatility, life - date * dt)[0]
            gain += math.exp(-RATE * dt * date) * (strike - prices[stops] - forgone).sum()
            alive &= ~stops
        return european(price, strike, volatility, life)[0] + gain / paths

    def black_scholes(price: float, _: int) -> tuple[float, float]:
        return european(price, strike, volatility, dt)

    def rough(price: float, trial: int) -> tuple[float, float]:
        return held(price, 5_000), max(-0.60 - 0.05 * trial, -0.90)

    def fine(price: float, trial: int) -> tuple[float, float]:
        return held(price, 100_000), max(-0.85 - 0.01 * trial, -0.90)

    def search(price: float, value_and_slope) -> float:
        """Take Newton's steps until they are under a cent or turn back."""
        last_move = 0.0
        for trial in range(1000):
            value, slope = value_and_slope(price, trial)
            move = (strike - value + slope * price) / (1 + slope) - price
            if abs(move) < 0.01 or move * last_move < 0:
                return price + move / 2
            price, last_move = price + move, move
        raise RuntimeError("the search for a threshold did not converge")

    thresholds.insert(0, search(strike, black_scholes))
    while len(thresholds) < dates - 1:
        thresholds.insert(0, search(search(thresholds[0], rough), fine))
    return float(held(SPOT, 100_000))


if __name__ == "__main__":
    print("Strike  Volatility   Years  LP, 50 steps  Simulated, 5 dates")
    for put, price in zip(PUTS, lattice_prices(), strict=True):
        print(f"{put[0]:6}{put[1]:12}{put[2]:8}{price:14.6f}{simulated_price(*put):20.4f}")
