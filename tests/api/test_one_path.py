"""A `smcss.Model` gets the same from `fit` as from `smc2`."""

import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import smcss
from smcss.api.entry_points import one_region
from smcss.fitting.request import Sampler
from smcss.fitting.result import RegionSource
from smcss.fitting.series.binding import estimated_on
from smcss.parts import Count, Covariate, LogNormal, Measurement, Ramp, Share, Survey, Uniform
from tests.fitting.series.test_described import AR, Ricker, Thinned
from tests.inference.linear_gaussian import NOISE, BatchedAR, kalman, prior, quadrature, simulate

SIZES = {"particles": 128, "state_particles": 16, "progress": False}
#: A region's seed comes from its name.
SEED = Sampler().seed_for("here")
SHARED = ("filtered", "smoothed", "predictive", "posterior", "prior")


def dated(**columns):
    return pd.DataFrame(columns).pipe(
        lambda rows: rows.set_axis(pd.date_range("2024-01-01", periods=len(rows)))
    )


def as_counts(frame):
    return frame.rename_axis("date").reset_index().assign(region="here")


def both(model, frame):
    return smcss.fit(as_counts(frame), model=model, **SIZES), smcss.smc2(model, frame, seed=SEED, **SIZES)


def assert_alike(region, series):
    for name in SHARED:
        xr.testing.assert_identical(getattr(region, name), getattr(series, name))
    xr.testing.assert_identical(region.diagnostics, series.diagnostics[list(region.diagnostics)])
    means, sds = (region.parameters.sel(statistic=name, drop=True) for name in ("mean", "sd"))
    assert (abs(series.parameters.sel(statistic="mean") - means) < 0.15 * sds).all()
    assert (region.log_evidence, region.best) == (series.log_evidence, series.best)
    assert region.paths(20).identical(series.paths(20))
    assert region.simulate(draws=20).observation_paths.identical(series.simulate(draws=20).observation_paths)


@functools.cache
def levels():
    return dated(level=simulate(30))


@pytest.mark.parametrize(
    ("model", "frame"), [(AR, levels()), (Thinned, dated(seen=[3, 1, 4, 2, 2, 5, 1, 3]))]
)
def test_one_model_and_data_give_one_result(model, frame):
    region, series = both(model, frame)
    assert_alike(region, series)
    assert region.headline.to_json() == series.headline.to_json()


def test_a_series_that_is_no_count_is_masked_and_otherwise_left_as_it_is():
    region = smcss.fit(as_counts(levels()), model=AR, mask={"level": "2024-01-20"}, negative="error", **SIZES)
    frame = levels().mask(levels().index.to_series() == "2024-01-20", axis=0)
    assert region.log_evidence == smcss.smc2(AR, frame, seed=SEED, **SIZES).log_evidence
    assert not any("negative" in note for note in region.notes)


@pytest.mark.parametrize(
    ("law", "value", "step", "level"),
    [
        (functools.partial(Measurement, sd=1), -3.5, "D", -3.5),
        (functools.partial(Measurement, sd=1), 3.5, "7D", 3.5),
        (Share, 0.01, "D", 0.01),
        (functools.partial(Count, snapshot=True), 70, "7D", 70),
        (Count, 70, "7D", 10),
        (Count, 0, "D", 0.5 / 7),
    ],
)
def test_an_opening_level_goes_by_the_law_of_its_series(law, value, step, level):
    class Level(smcss.Model):
        factor = LogNormal(1, 1)

        def initial(self):
            return {"size": self.factor * self.opening_level("seen")}

        def step(self, x):
            return {"size": x.size}

        def observe(self, x):
            return {"seen": law(x.size)}

    frame = pd.DataFrame({"seen": value}, pd.date_range("2024-01-01", periods=9, freq=step))
    region = RegionSource.of(*one_region(as_counts(frame), None, None, None, None, None, {}, Level))
    assert region.window.instance.knowns["level:seen"] == pytest.approx(level)
    if step == "D":
        assert estimated_on(Level, None, frame, True).problem.knowns["level:seen"] == pytest.approx(level)


def test_a_count_that_is_not_whole_is_named_by_both():
    frame = dated(seen=[3, 1.5, 4])
    region = RegionSource.of(*one_region(as_counts(frame), None, None, None, None, None, {}, Thinned))
    assert region.window.warnings[0].startswith("seen is 1.5 on 2024-01-02, and its law is of whole numbers.")
    with pytest.raises(smcss.InputError, match=r"is a count, but is 1\.5 at date 2024-01-02"):
        smcss.smc2(Thinned, frame)


@pytest.mark.parametrize("index", [range(3), pd.date_range("2024-01-01", periods=3, freq="7D")])
def test_a_dated_event_is_refused_where_rows_are_not_days(index):
    class Closing(Thinned):
        exposure = Ramp("2024-01-05")

    with pytest.raises(smcss.InputError, match="need an index of consecutive days"):
        smcss.smc2(Closing, pd.Series([0, 1, 2], index))
    daily = estimated_on(Closing, None, dated(seen=[0, 1, 2]), True)
    with pytest.raises(smcss.InputError, match="need an index of consecutive days"):
        daily.extended(pd.Series([3], pd.to_datetime(["2024-01-09"])))


def test_a_parameter_that_does_nothing_is_told_of_by_both():
    class Idle(Thinned):
        spare = LogNormal(1, 1)

    for fit in both(Idle, dated(seen=[3, 1, 4])):
        assert any("depends on 'spare'" in warning for warning in fit.warnings)


def test_skipped_times_are_told_of_by_every_function():
    skipping, quiet = pd.Series(simulate(4), [0, 1, 2, 9]), {"particles": 32, "progress": False}
    likelihood = smcss.log_likelihood(BatchedAR(rho=0.5, sigma=1), skipping, **quiet)
    maximum = smcss.if2(BatchedAR, {"rho": 0.5, "sigma": 1}, skipping, starts=1, iterations=2, **quiet)
    for found in (likelihood, maximum):
        assert any("not evenly spaced" in warning for warning in found.warnings)


@pytest.mark.slow
def test_a_region_falls_back_on_new_filters_where_the_dynamics_are_chaotic():
    frame = dated(seen=smcss.simulate_model(Ricker(r=45), 40, seed=1).data().to_numpy())
    region, series = both(Ricker, frame)
    assert region.diagnostics["mixed"].all() and region._state.track.has_walked
    xr.testing.assert_identical(region.posterior, series.posterior)
    frame.iloc[-2] += 1
    revised = region.update(as_counts(frame), progress=False)
    assert revised.diagnostics["mixed"].all()
    assert "Estimates were worked out again from 2024-01-01." in revised.changes


def test_a_correction_is_bridged_in_the_same_way(monkeypatch):
    monkeypatch.setattr("smcss.fitting.resuming._moves_to_reach", lambda *_: 50)  # as for a dear fit
    (region, series), frame = both(AR, levels()[:-1]), levels().copy()
    frame.iloc[-3] += 1.5
    region, series = (
        region.update(as_counts(frame), progress=False),
        series.update(frame[-3:], progress=False),
    )
    assert_alike(region, series)
    assert series.log_evidence == pytest.approx(quadrature(frame["level"].to_numpy()).log_evidence, abs=0.75)
    assert series.revisions.equals(region.revisions) and len(series.revisions) == 1
    assert series.changes == (
        "Added 1 observation, to 2024-01-30.",
        "Revised 1 value, at 2024-01-28.",
        "Estimates were worked out again from 2024-01-28.",
    )


@pytest.mark.usefixtures("brief_smoothing")
def test_opaque_code_takes_a_correction_by_starting_again():
    data, options = pd.Series(simulate(6)), {"particles": 32, "progress": False}
    fit = smcss.smc2(BatchedAR, prior(), data.where(data.index != 2, 3.0), **options)
    corrected = fit.update(data[2:3], progress=False)
    xr.testing.assert_identical(
        corrected.posterior, smcss.smc2(BatchedAR, prior(), data, **options).posterior
    )
    assert corrected.revisions.values.tolist() == [["2", "y", 3.0, data[2]]]


def test_paths_of_opaque_code_have_the_smoothers_joint_law():
    y = simulate(6)
    paths = smcss.particle_filter(BatchedAR(), y, progress=False).paths(2000)["x"].values
    spread = np.linalg.inv(np.eye(6) - 0.8 * np.eye(6, k=-1))
    precision = np.linalg.inv(spread @ spread.T) + np.eye(6) / NOISE**2
    np.testing.assert_allclose(np.cov(paths), np.linalg.inv(precision), atol=0.05)
    np.testing.assert_allclose(paths.mean(axis=1), kalman(y).smoothed[0], atol=0.08)


class Surveyed(smcss.Model):
    share, rate = Uniform(0, 1), LogNormal(5, 2)

    def initial(self):
        return {"unit": 1}

    def step(self, x):
        return {"unit": x.unit}

    def observe(self, x):
        return {"positive": Survey(self.share * x.unit, 1e7), "cases": Count(self.rate * x.unit, None)}


SURVEYED = pd.DataFrame(
    {
        "positive": [12, None, None, 70, None, None],
        "positive_sampled": [100, None, None, 500, None, None],
        "cases": [None, None, 30, None, 18, 11],
        "cases_span": [None, None, 3, None, 2, 1],
    }
)


def test_surveys_and_totals_of_a_plain_series_have_their_exact_likelihood_and_posterior():
    exact = (
        stats.binom.logpmf([12, 70], [100, 500], 0.13).sum()
        + stats.poisson.logpmf([30, 18, 11], [27, 18, 9]).sum()
    )
    model = Surveyed(share=0.13, rate=9)
    assert smcss.log_likelihood(model, SURVEYED) == pytest.approx(exact, abs=1e-3)
    assert smcss.particle_filter(model, SURVEYED, progress=False).log_likelihood == pytest.approx(
        exact, abs=1e-3
    )
    fit, share = smcss.smc2(Surveyed, SURVEYED, progress=False), stats.beta(83, 519)
    found = fit.parameters.sel(parameter="share", statistic=["mean", "sd"]).values
    assert found == pytest.approx([share.mean(), share.std()], abs=0.15 * share.std())
    again = fit.simulate(draws=500)
    assert again.data()["cases"].isna().equals(SURVEYED["cases"].isna().rename_axis("time"))
    assert float(again.observation_paths["cases"][:, 2].mean()) == pytest.approx(59 / 2, rel=0.05)
    ahead = fit.forecast(pd.DataFrame({"positive_sampled": [10_000]}, [6])).observation_paths
    assert float(ahead["positive"].mean()) == pytest.approx(10_000 * share.mean(), rel=0.03)
    assert float(ahead["cases"].mean()) == pytest.approx(59 / 6, rel=0.05)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (SURVEYED.drop(columns="positive_sampled"), "needs a DataFrame with .*'positive_sampled'"),
        (SURVEYED.assign(positive_sampled=50), "at least the positives, but is 50 at time 3"),
        (SURVEYED.assign(cases_limit=[None] * 5 + [5]), "'cases_limit' must .* but is 5 at time 5"),
        (SURVEYED.assign(cases_coverage=80), "at most 1, but is 80 at time 2"),
        (SURVEYED.assign(cases_span=3), "since the last value, but is 3 at time 4"),
    ],
)
def test_mistakes_in_those_columns_are_named(data, message):
    with pytest.raises(smcss.InputError, match=message):
        smcss.smc2(Surveyed, data)


def test_limits_and_coverage_of_a_plain_series_have_their_exact_likelihood():
    data = SURVEYED.assign(
        cases=[0, None, 6, None, 7, 11],
        cases_span=1,
        cases_limit=[None, 5, None, None, None, None],
        cases_coverage=[1, 1, 0.5, 1, 0.8, None],
    )
    exact = stats.binom.logpmf([12, 70], [100, 500], 0.13).sum()
    exact += stats.poisson.logpmf([0, 6, 7, 11], [9, 4.5, 7.2, 9]).sum()
    exact += np.log(stats.poisson.pmf([1, 2, 3, 4], 9).sum())  # Zeros are shown, so it is no zero.
    assert smcss.log_likelihood(Surveyed(share=0.13, rate=9), data) == pytest.approx(exact, abs=1e-3)


def test_a_covariate_keeps_its_meaning_whatever_its_name():
    class Spanned(Surveyed):
        cases_span = Covariate()

        def observe(self, x):
            return {"cases": Count(self.rate * self.cases_span * x.unit, None)}

    data = pd.DataFrame({"cases": [None, 20], "cases_span": 2})
    assert smcss.log_likelihood(Spanned(share=0.1, rate=9), data) == pytest.approx(
        stats.poisson.logpmf(20, 18)
    )


def test_a_surprise_is_told_of_by_the_update_that_brings_it_and_for_two_weeks(tmp_path):
    def tells(fit):
        return any("Surprising level" in warning and "on 2024-01-08" in warning for warning in fit.warnings)

    frame = levels().copy()
    frame.iloc[7] = 14.0
    early = smcss.fit(as_counts(frame[:7]), model=AR(rho=0.8), **SIZES)
    assert tells(early.update(as_counts(frame), progress=False))
    recent = early.update(as_counts(frame[:9]), progress=False).update(as_counts(frame[:21]), progress=False)
    assert tells(recent)
    recent.update(as_counts(frame[:22]), progress=False).save(tmp_path / "fit.nc")
    later = smcss.load(tmp_path / "fit.nc")
    assert not tells(later) and later.diagnostics["surprising_level"][7]
