from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import least_squares

from oflow.scenarios.longterm.diagnostics import diagnose, hold_out, identified
from oflow.scenarios.longterm.outlook import (
    doubts,
    drivers_along,
    findings,
    fit_model,
    make_outlook,
    steady_path,
)
from oflow.scenarios.longterm.regression import Drivers, Line, Model
from tests.scenarios.longterm.economy import TRUTH, brazil, with_cycles

RATES = {"gdp": 0.03, "population": 0.015, "hdi": 0.004}


@pytest.fixture(scope="module")
def model():
    return fit_model(brazil())


def outlook_of(past):
    return make_outlook(past, {"central": steady_path(past, RATES, past.quarter[-1] + 8)})


def ahead(past, quarters):
    return drivers_along(past, steady_path(past, RATES, past.quarter[-1] + quarters))[-1:]


def test_the_published_coefficients(model):
    published = replace(model, parameters=np.array([52000, 0.1, 2.61, 1.71]))
    assert published.predict(model.drivers)[[0, -1]] == pytest.approx([35131.9, 41857.8], abs=0.1)
    residuals = "-542 -231 459 -470 225 487 1005 144 394 -759 302 -174 -11 -279 397 -192 -705 145"
    assert published.residual_mw == pytest.approx(np.array(residuals.split(), float), abs=1)


def test_the_refit(model):
    assert model.sse == pytest.approx(3524372, rel=1e-5)
    assert model.predict(model.drivers)[[0, -1]] == pytest.approx([35117.4, 41848.3], abs=1)
    found = diagnose(model)
    assert (found.r2, found.standard_error) == pytest.approx((0.94881, 501.7), rel=1e-4)
    assert found.durbin_watson == pytest.approx(2.283, abs=1e-3)
    assert not identified(model).any()


def test_a_search_from_the_published_coefficients_ends_at_the_same_fit(model):
    def misfit(parameters):
        return replace(model, parameters=parameters).residual_mw

    outside = least_squares(misfit, [52000, 0.1, 2.61, 1.71], x_scale=[1e4, 0.1, 1, 1], ftol=1e-14)
    assert 2 * outside.cost == pytest.approx(model.sse, rel=1e-9)


def test_the_reference_gdp_changes_only_s_and_w(model):
    literal = replace(model.drivers, gdp=model.drivers.gdp * 260.69 / 268.91)
    other = Model.fit(literal, model.load_mw)
    assert other.sse == pytest.approx(model.sse, rel=1e-9)
    assert other.parameters == pytest.approx([50039.5, 0.26264, 1.6422, 1.9579], rel=1e-4)
    assert other.half_widths() == pytest.approx([90800, 5.8, 36, 23], rel=0.025)


def test_the_line_is_the_textbook_regression(model):
    line = Line.fit(model.drivers, model.load_mw)
    found, time = diagnose(line), np.arange(18)
    assert (found.r2, found.standard_error) == pytest.approx((0.94013, 507.6), rel=1e-4)
    outside, t = stats.linregress(time, model.load_mw), stats.t.ppf(0.975, 16)
    assert line.half_widths() == pytest.approx([t * outside.intercept_stderr, t * outside.stderr])
    band = line.band(ahead(brazil(), 8))
    reach = t * found.standard_error * np.sqrt(1 + 1 / 18 + (25 - 8.5) ** 2 / (18 * time.var()))
    assert band.upper_mw == pytest.approx(outside.intercept + 25 * outside.slope + reach)

    without = np.polyfit(np.delete(time, 6), np.delete(model.load_mw, 6), 1)
    moved = np.polyval(without, time) - line.predict(model.drivers)
    assert found.cook[6] == pytest.approx(moved @ moved / 2 / found.standard_error**2)
    residual = line.residual_mw
    assert found.variance_p == pytest.approx(stats.linregress(time, residual**2).pvalue)
    assert found.season_p == pytest.approx(stats.f_oneway(*(residual[q::4] for q in range(4)))[1])


@pytest.mark.parametrize("past", [brazil(), with_cycles()], ids=["loose", "tight"])
def test_an_end_of_the_interval_is_a_load_that_a_refit_would_just_reject(past):
    model, future = fit_model(past), ahead(past, 20)
    band = model.band(future)
    both = Drivers(*map(np.append, vars(model.drivers).values(), vars(future).values()))
    for end in (band.lower_mw, band.upper_mw):
        rise = Model.fit(both, np.append(model.load_mw, end)).sse - model.sse
        assert np.sqrt(rise) == pytest.approx(model.reach, rel=0.02)


@pytest.mark.slow
def test_intervals_cover_simulated_futures(model):
    random, future, inside = np.random.default_rng(0), ahead(brazil(), 20), []
    for _ in range(200):
        load = model.predict(model.drivers) + random.normal(0, 500, 18)
        band = Model.fit(model.drivers, load).band(future)
        inside.append(band.lower_mw < model.predict(future) + random.normal(0, 500) < band.upper_mw)
    assert 0.92 <= np.mean(inside) <= 0.99


def test_booms_and_slumps_identify_the_parameters():
    outlook = outlook_of(with_cycles())
    fit = outlook.model.fit
    assert outlook.identified.all() and (abs(fit.parameters - TRUTH) < fit.half_widths()).all()
    assert "All four" in findings(outlook)[0] and "The model did better" in findings(outlook)[1]
    assert doubts(outlook) == []


def test_the_check_does_not_see_the_quarters_it_forecasts(model):
    load = model.load_mw.copy()
    load[-4:] *= 0.8
    before, after = hold_out(model), hold_out(replace(model, load_mw=load))
    assert (before.band.load_mw == after.band.load_mw).all()
    assert (before.inside, after.inside) == (4, 0)
    assert after.mape == pytest.approx(np.mean(after.band.load_mw / load[-4:]) - 1)


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (np.where(np.arange(60) >= 48, 0.85, 1), "has a break"),
        (np.resize([1.03, 1, 0.97, 1], 60), "follow the seasons"),
        (np.where(np.arange(60) == 30, 1.1, 1), "2007Q3 is +"),
        (1 + 0.02 * np.sin(np.arange(60) / 6), "streaks"),
    ],
)
def test_a_fault_in_the_load_is_named(change, doubt):
    past = with_cycles()
    assert doubt in " ".join(doubts(outlook_of(replace(past, load_mw=past.load_mw * change))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("constant", [("gdp",), ("population", "hdi"), ("load_mw",)])
def test_a_constant_column_leaves_parameters_unidentified(constant):
    past = with_cycles(16)
    outlook = outlook_of(replace(past, **{k: np.full(16, vars(past)[k][5]) for k in constant}))
    band = outlook.projections["central"]
    assert "not identified" in findings(outlook)[0]
    assert (band.lower_mw <= band.load_mw).all() and np.isfinite(band.upper_mw).all()
