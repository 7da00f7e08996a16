"""A fit with a short memory, against the fit that revisits every day."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import smcss
from smcss.backends.compiled import CompiledModel
from smcss.inference.protocol import Paths
from smcss.modelling.instance import Instance
from smcss.modelling.past import Recent
from smcss.report.draws import draws_by_name
from tests.backends.compiled.test_fluctuation import Fluctuating
from tests.modelling.probing import assert_gradient_is_the_slope

DAYS, MEMORY, ORIGIN = 230, 90, 135
DATES = pd.date_range("2022-01-01", periods=DAYS)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    means = 1000 * np.exp(np.sin(np.arange(DAYS) / 20) + 0.02 * rng.standard_normal(DAYS).cumsum())
    return pd.DataFrame({"date": DATES, "new_cases": rng.poisson(means * rng.gamma(50, 1 / 50, DAYS))})


def fitted(table, memory=MEMORY, **more):
    return smcss.fit(table, model=Fluctuating, memory=memory, particles=2048, progress=False, **more)


@pytest.fixture(scope="module")
def short(table):
    return fitted(table)


@pytest.fixture(scope="module")
def whole(table):
    return fitted(table, None, seed=1)


def assert_alike(ours, theirs):
    """Summaries whose last axis is the statistic."""
    assert float((abs(ours[..., 0] - theirs[..., 0]) / theirs[..., 1]).max()) < 0.3
    ratios = ours[..., 1] / theirs[..., 1]
    assert float(ratios.min()) > 0.75 and float(ratios.max()) < 1.33


def test_it_agrees_with_the_whole_fit_even_on_what_it_has_forgotten(short, whole):
    assert_alike(short.parameters, whole.parameters)
    for name in ("size", "fluctuation"):
        assert_alike(short.smoothed[name], whole.smoothed[name])
    assert short.log_evidence == pytest.approx(whole.log_evidence, abs=1.5)


def test_it_says_so_and_keeps_only_the_recent_days(short, whole):
    assert any(f"before {DATES[ORIGIN].date()}" in note and "--memory off" in note for note in short.notes)
    assert not any("memory" in note for note in whole.notes)
    assert short._state.track.checkpoint.day == DAYS - ORIGIN
    assert (short.paths(5)["date"] == DATES[ORIGIN:]).all()
    is_drawn = short.posterior["transmission_spline"].notnull().all(["chain", "draw"]).values
    assert not is_drawn[: ORIGIN // 7 - 1].any() and is_drawn[ORIGIN // 7 :].all()


def test_a_forgotten_coefficient_is_not_taken_to_be_against_its_prior(short):
    assert draws_by_name(short)["transmission_spline[1]"].source == "older than the memory"
    (text,) = smcss.plots.parameter(short, "transmission_spline[1]", Figure().add_subplot()).texts
    assert text.get_text() == "Its draws are not kept"


def test_its_forecast_is_the_whole_fits(short, whole):
    ours, theirs = (np.log(fit.forecast(7, draws=4000).paths["cases"][-1] + 1) for fit in (short, whole))
    assert float(ours.mean()) == pytest.approx(float(theirs.mean()), abs=0.15 * float(theirs.std()))
    assert float(ours.std()) == pytest.approx(float(theirs.std()), rel=0.15)


def test_its_recent_past_is_run_again_as_the_whole_fits(short, whole):
    answers = (fit.what_if(transmission={DATES[200]: 0.95}, days=3).daily["cases"] for fit in (short, whole))
    ours, theirs = answers
    assert ours["date"][0] == DATES[ORIGIN]
    assert_alike(ours.sel(date=DATES[205:]), theirs.sel(date=DATES[205:]))


def test_what_needs_the_forgotten_paths_is_refused_by_name(short):
    for ask in (
        short.simulate,
        lambda: short.nowcast(150),
        lambda: short.what_if(transmission={DATES[9]: 0.5}),
    ):
        with pytest.raises(smcss.InputError, match="--memory off"):
            ask()


def test_a_stored_fit_goes_on_as_an_unbroken_one(table, short, tmp_path):
    fitted(table[:190]).save(tmp_path / "fit.nc")
    updated = smcss.load(tmp_path / "fit.nc").update(table, progress=False)
    assert updated.log_evidence == short.log_evidence
    assert updated.smoothed.equals(short.smoothed) and updated.parameters.equals(short.parameters)


@pytest.mark.parametrize(("day", "laws"), [(170, []), (224, [180, 225])])
def test_a_revision_within_its_memory_is_followed(table, short, day, laws):
    revised = table.assign(new_cases=table["new_cases"] * (1 + (table.index == day)))
    updated = short.update(revised, progress=False)
    assert not any("older than" in sentence for sentence in updated.changes)
    assert [law.day for law in updated._state.track.memory.waiting] == laws, "none may hold the old value"
    assert_alike(updated.smoothed["size"][ORIGIN:], fitted(revised, "off").smoothed["size"][ORIGIN:])


def test_an_older_one_fits_the_region_again(table, short):
    revised = table.assign(new_cases=table["new_cases"] * (1 + (table.index == 30)))
    updated = short.update(revised, progress=False)
    assert f"A value of {DATES[30].date()} changed, which is older than the fit's memory." in updated.changes
    assert float(updated.smoothed["size"][30, 0]) > 1.03 * float(short.smoothed["size"][30, 0])


def test_a_slight_one_is_left_out_and_named(table, short):
    updated = short.update(table.assign(new_cases=table["new_cases"] + (table.index == 30)), progress=False)
    assert any(
        sentence.startswith(f"Small revisions before {DATES[ORIGIN].date()}") for sentence in updated.changes
    )


def with_another_prior(short):
    old = short._state.instance
    prior = {"distribution": "lognormal", "log_mean": np.log(0.1), "log_sd": 0.3}
    blueprint = old.blueprint.choosing({"roughness": prior}, {})
    return CompiledModel(Recent(Instance(blueprint, old.design, old.inputs), short._state.track.memory.past))


def test_the_gradient_is_the_slope_under_a_law_and_a_prior_that_has_changed_since(short):
    model, paths = with_another_prior(short), short._state.sample().paths.take(np.arange(1))
    paths = Paths(paths.parameters[: model.instance.rows_before[20]], paths.noise[:20])
    assert_gradient_is_the_slope(model, paths, step=2.0**-13)


def test_a_prior_that_changes_acts_by_its_ratio_to_the_old(short):
    sample, densities = short._state.sample(), []
    paths = sample.paths.take(np.arange(0, 1024, 64))
    for model in (sample.model, with_another_prior(short)):
        target = model.joint_target(paths, 1.0, 0, adapts=False)
        densities.append(target.place(target.position[target.moving])[1])
    roughness = paths.parameters[sample.model.instance.rows["roughness"]]
    expected = (np.log(roughness / 0.4) / 0.5) ** 2 / 2 - (np.log(roughness / 0.1) / 0.3) ** 2 / 2
    assert np.ptp(expected) > 1 and np.ptp(densities[1] - densities[0] - expected) < 1e-4


@pytest.mark.parametrize("memory", [30, -1, 100.5, "long", True])
def test_a_memory_that_cannot_be_is_refused(table, memory):
    with pytest.raises(smcss.InputError, match="from 90 up, or off"):
        fitted(table, memory)


def test_chains_cannot_forget(table):
    with pytest.raises(smcss.InputError, match="Leave out --memory"):
        fitted(table, method="pmmh")
