"""A forecast follows its forecaster's distributions, and stays a path of the model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcss
from smcss.epidemics.interventions import with_interventions
from smcss.forecasting.calibration import Weeks
from smcss.forecasting.forecasters import FORECASTERS, Forecaster
from smcss.forecasting.learning.distribution import ForecastDistribution
from smcss.forecasting.projection import _held_as_on_the_last_day, project
from smcss.forecasting.scenario import Scenario
from smcss.modelling.instance import Instance
from smcss.parts import Count, GammaError, LogNormal, Ramp, exp
from smcss.signals import BUILT_IN, Signal
from tests.runs.pooling.made_up_regions import OPTIONS, SATURDAYS, admissions

COUNTS = admissions().query("region == 'c'")
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


@pytest.fixture(scope="module")
def fit():
    return smcss.fit(COUNTS, **OPTIONS)


def wave(series="admissions", last=COUNTS["new_admissions"].iloc[-1], rise=(0.1, 0.5, 1, 0.8, 0, -1)):
    """A rise and then a fall, which no fading trend would make."""
    centre, common = np.log(last) + np.array(rise), np.linspace(0.1, 0.3, len(rise))
    return ForecastDistribution(series, SATURDAYS[-1], centre, common, np.full(len(rise), 0.2), 52)


def projected(fit, days, *distributions, weight=1.0):
    forecaster = Forecaster(lambda *_: list(distributions), lambda *_: weight)
    return project(fit._state, fit._state.sample(), Scenario(days), forecaster=forecaster)


def weekly(paths, row=0):
    return paths.counts[:, row].reshape(-1, 7, paths.counts.shape[-1]).sum(axis=1)


def variable(paths, name):
    return paths.states[:, paths.variables.index(name)]


def assert_follows(counts, distribution):
    scores = (np.log1p(counts) - distribution.centre[:, None]) / distribution.scale[:, None]
    expected = [stats.t.ppf(LEVELS, 5)] * len(counts)
    np.testing.assert_allclose(np.quantile(scores, LEVELS, axis=1).T, expected, atol=0.25)


def test_weekly_counts_have_the_forecasters_law_and_infections_make_them(fit):
    paths, own = projected(fit, 42, wave()), projected(fit, 42)
    assert_follows(weekly(paths), wave())
    fractions = (np.median(variable(one, "admission_fraction")[14:], axis=1) for one in (paths, own))
    np.testing.assert_allclose(*fractions, rtol=0.2)
    number = np.median(variable(paths, "effective_reproduction_number"), axis=1)
    assert number[10] > 1.1 and number[28] < 0.8


def test_a_weight_averages_the_quantiles(fit):
    own, half, learnt = (
        np.quantile(np.log1p(weekly(projected(fit, 42, wave(), weight=weight))), LEVELS, axis=1)
        for weight in (0, 0.5, 1)
    )
    assert np.abs(own - learnt).max() > 0.5
    np.testing.assert_allclose(half, (own + learnt) / 2, atol=0.06)


def test_a_forecaster_without_weight_leaves_the_models_paths(fit):
    ordered, own = projected(fit, 28, wave(), weight=0.0), projected(fit, 28)
    np.testing.assert_allclose(np.sort(ordered.states), np.sort(own.states))


def test_two_signals_each_have_their_law_and_move_together():
    counts = COUNTS.assign(visits=COUNTS["new_admissions"] / 1e5)
    fit = smcss.fit(smcss.read_counts(counts, share_column="visits"), **OPTIONS)
    visits = wave("share", 50_000 * counts["visits"].iloc[-1], (0.2, 0.6, 0.8, 0.5, -0.2, -1.1))
    paths = projected(fit, 42, wave(), visits)
    assert_follows(weekly(paths), wave())
    assert_follows(weekly(paths, 1) * 50_000 / 7, visits)
    assert stats.spearmanr(weekly(paths)[3], weekly(paths, 1)[3]).statistic > 0.8
    learnt = fit.forecast(7, draws=500).weekly["share"].sel(statistic="q500").item()
    assert learnt == pytest.approx(counts["visits"].iloc[-1], rel=0.3)

    # A weekly share has one error a week, as in the likelihood, and not the mean of seven.
    own = projected(fit, 14)
    errors = np.log(weekly(own, 1) / variable(own, "expected_share").reshape(2, 7, -1).sum(axis=1))
    assert errors.std() > 0.9 * float(fit.posterior["sd_share"].mean())
    assert abs(np.corrcoef(errors)[0, 1]) < 0.1


class Drifting(smcss.Model):
    """It has neither a curve for transmission nor infections."""

    first, error = LogNormal(100, 1), GammaError(sd=0.15)

    def initial(self):
        return {"ill": self.first}

    def step(self, x):
        return {"ill": x.ill * self.error * exp(0.01)}

    def observe(self, x):
        return {"admissions": Count(x.ill, dispersion=200)}


@pytest.mark.slow
def test_a_model_without_infections_supplies_its_nearest_paths():
    fit = smcss.fit(COUNTS, model=Drifting, start=OPTIONS["start"], particles=48, progress=False)
    distribution = wave(rise=(0.1, 0.3, 0.5, 0.6))
    paths = projected(fit, 28, distribution)
    assert_follows(weekly(paths), distribution)
    hidden = variable(paths, "ill").reshape(4, 7, -1).sum(axis=1)
    assert np.median(np.abs(np.log(weekly(paths) / hidden))) < 0.1
    default, learnt = (fit.forecast(7, draws=200, forecaster=name).paths for name in (None, "learner"))
    assert default.identical(fit.forecast(7, draws=200, forecaster="model").paths)
    assert not default.equals(learnt)


def test_a_scenario_acts_on_top_of_the_forecaster(fit):
    plain, lower = (
        fit.forecast(draws=200, transmission=given).paths
        for given in (None, {SATURDAYS[-1] + np.timedelta64(8, "D"): 0.7})
    )
    ratio = (lower["effective_reproduction_number"] / plain["effective_reproduction_number"]).values
    np.testing.assert_allclose(ratio, np.repeat([1, 0.7], [7, 21])[:, None] * np.ones(200))
    assert (lower["expected_admissions"][-1] < 0.5 * plain["expected_admissions"][-1]).mean() > 0.95


@pytest.mark.slow
def test_the_learner_does_not_undo_the_end_of_an_intervention():
    end = pd.Timestamp(SATURDAYS[-1]) + pd.Timedelta(days=7)
    numbers = []
    for until in ("", f":{end.date()}"):
        options = {"intervention": f"closed={SATURDAYS[-6]}{until}", "fixed": {"intervention[closed]": 0.8}}
        paths = smcss.fit(COUNTS, **OPTIONS, **options).forecast(14, draws=200, forecaster="learner").paths
        numbers.append(paths["effective_reproduction_number"].median("draw").values)
    np.testing.assert_allclose(numbers[1] / numbers[0], np.repeat([1, 1.25], 7), rtol=0.02)


@pytest.mark.parametrize(
    ("days", "behind", "expected"),
    [(3, 0, (0, 4, 0)), (29, 0, (0, 5, 0)), (40, 2, (1, 5, 5)), (730, 7, (1, 51, 0)), (28, -2, (0, 4, 2))],
)
def test_only_whole_weeks_to_come_are_calibrated(days, behind, expected):
    assert Weeks.covering(days, SATURDAYS[0] + np.timedelta64(behind, "D"), SATURDAYS[0]) == expected


@pytest.mark.slow
def test_a_passing_fluctuation_is_no_part_of_the_trend_that_fades():
    options = {"fixed": {"roughness": 1.0, "transmission_sd": 0.01}}
    paths = smcss.fit(COUNTS, **OPTIONS, **options).forecast(56, draws=1000, forecaster="model").paths
    # Only the fluctuation's own spread is left: roughness times the root of the step size.
    assert float(np.log(paths["effective_reproduction_number"][-1]).std()) == pytest.approx(0.1, rel=0.12)


@pytest.mark.parametrize(
    ("signal", "weeks_of_past", "weight"),
    [
        (BUILT_IN["admissions"], 2, 0.5),
        (BUILT_IN["admissions"], 30, 0.75),
        (BUILT_IN["admissions"], 99, 1),
        (BUILT_IN["occupancy"], 99, 0.5),
        (Signal(name="ventilated", follows="stays", of="admissions"), 99, 0.5),
    ],
)
def test_the_learner_earns_its_say_with_experience_but_shares_it_on_beds(signal, weeks_of_past, weight):
    distribution = replace(wave(signal.name), weeks_of_past=weeks_of_past)
    assert FORECASTERS["adaptive"].weight(distribution, signal) == weight


@pytest.mark.parametrize(("behind", "is_followed"), [(21, True), (22, False)])
def test_a_distribution_from_long_ago_is_left_to_the_model(fit, behind, is_followed):
    old = replace(wave(rise=[1] * 7), last_day=SATURDAYS[-1] - np.timedelta64(behind, "D"))
    assert np.array_equal(projected(fit, 7, old).counts, projected(fit, 7).counts) != is_followed


@pytest.mark.parametrize("dates", [{"end": -14, "fading_days": 14}, {"end": 7}, {"days": 100}, {"start": 3}])
def test_the_learner_sees_an_intervention_as_it_stood_on_the_last_day(fit, dates):
    last, old = fit._state.instance.dates[-1], fit._state.instance
    dates = {"start": -50} | dates
    dates |= {key: str(last + np.timedelta64(dates[key], "D")) for key in dates.keys() & {"start", "end"}}
    ramp = Ramp(**dates)
    instance = Instance(with_interventions(old.blueprint, {"closed": ramp}), old.design, old.inputs)
    held = _held_as_on_the_last_day(instance, 28).blueprint.events["intervention[closed]"]
    heights = held.heights(last.item(), np.arange(29))
    np.testing.assert_allclose(heights, ramp.heights(last.item(), 0), atol=1e-9)
