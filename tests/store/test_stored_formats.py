"""A run of each released format opens whole. The samples are of simulated counts, and are never rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smcss
from smcss.store.netcdf import FORMAT_VERSION
from tests.runs.support import smcss_command
from tests.store.sample_models import BY_AGE, ONSETS, PANEL, WAVES


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def sample(request, tmp_path):
    return shutil.copytree(Path(__file__).with_name(f"format-{request.param}"), tmp_path / "sample")


def test_it_holds_what_its_tables_say(sample):
    run = smcss.open_run(sample / "run")
    assert run.regions["status"].tolist() == ["ok", "failed"]
    fit = run["north"]
    parameters, states = (pd.read_csv(sample / "run" / f"{name}.csv") for name in ("parameters", "states"))
    assert parameters["parameter"].tolist() == fit.parameters["parameter"].values.tolist()
    np.testing.assert_allclose(fit.parameters, parameters.iloc[:, 2:9], rtol=1e-9)
    for (estimate, variable), rows in states.groupby(["estimate", "variable"]):
        np.testing.assert_allclose(getattr(fit, estimate)[variable], rows.iloc[:, 4:11], rtol=1e-9)
    written = pd.read_csv(sample / "run" / "regions.csv").iloc[0]
    assert fit.diagnostics["log_likelihood"].sum() == pytest.approx(written["log_evidence"])
    assert fit.headline.reproduction_number == pytest.approx(written["reproduction_number"])
    assert (
        fit.revisions.values.tolist() == pd.read_csv(sample / "run" / "revisions.csv").values[:, 1:].tolist()
    )
    assert (fit.settings["preset"], fit.settings["fixed"]) == ("surveillance", {"tau": 0.3})
    assert fit.posterior.sizes["draw"] == 32


def test_it_is_updated_forecast_and_reported(sample):
    smcss_command("update", sample / "run", sample / "later.csv")
    smcss_command("forecast", sample / "run")
    smcss_command("report", sample / "run")
    run = smcss.open_run(sample / "run")
    assert run.regions["end"].tolist() == [pd.Timestamp("2020-04-07")] * 2
    assert run["south"].observed["date"][0] < np.datetime64("2020-03-31"), "its stored counts are used"


def test_its_past_is_run_again(sample):
    table = smcss.open_run(sample / "run").what_if(transmission={"2020-03-20": 0.5}, progress=False)
    cases = table.query("variable == 'cases' and period == 'day'").set_index(["scenario", "date"])
    smoothed = smcss.open_run(sample / "run")["north"].smoothed["expected_cases"]
    np.testing.assert_allclose(cases.loc["fitted", "mean"], smoothed.sel(statistic="mean"), rtol=0.01)
    assert (cases.loc["difference", "mean"][:"2020-03-19"] == 0).all()
    assert cases.loc["difference", "q975"].iloc[-1] < 0


def test_a_file_of_chains_opens_and_is_updated(sample):
    fit = smcss.load(sample / "pmmh.nc")
    assert (fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]) == (2, 90)
    assert fit.posterior["tau"].mean() == pytest.approx(fit.parameters.sel(parameter="tau", statistic="mean"))
    assert fit.update(sample / "later.csv", progress=False).headline.date == "2020-04-07"


FORMAT_2 = Path(__file__).with_name("format-2")


@pytest.mark.parametrize(
    ("file", "log_evidence", "growth_rate"),
    [("disease.nc", -76.8171, 0.215974), ("described.nc", -63.0669, 0.199088)],
)
def test_a_stored_model_opens_and_is_updated_without_its_description(file, log_evidence, growth_rate):
    fit = smcss.load(FORMAT_2 / file)
    assert (fit.log_evidence, fit.headline.growth_rate) == pytest.approx(
        (log_evidence, growth_rate), abs=1e-4
    )
    halved = fit.what_if(transmission={"2020-03-20": 0.5}, draws=100).total["cases"]
    assert halved.sel(scenario="difference", statistic="q975")[-1] < 0
    later = fit.update(FORMAT_2 / "later.csv", progress=False)
    assert later.headline.date == "2020-04-07"
    assert list(later.smoothed) == list(fit.smoothed)


@pytest.mark.parametrize("name", ["disease.nc", "pmmh.nc"])
def test_particles_that_are_not_among_the_draws_keep_the_order_of_their_rows(name):
    stored = xr.load_dataset(FORMAT_2 / name, group="checkpoint")
    state = smcss.load(FORMAT_2 / name)._state
    assert (np.diff(state.instance.reported_rows) < 0).any(), "results list them in another order"
    others = stored["parameters"].values
    is_other = stored["columns"].values >= state.estimates.draws[0].size
    assert is_other.any()
    np.testing.assert_array_equal(state.track.checkpoint.recipe.parameters[:, is_other], others)


def test_a_described_model_of_a_plain_series_opens_and_is_updated():
    fit = smcss.load(FORMAT_2 / "series.nc")
    assert fit.log_evidence == pytest.approx(-62.9755, abs=1e-4)
    later = fit.update(pd.Series([59], pd.to_datetime(["2020-03-31"]), name="cases"), progress=False)
    assert later.filtered.sizes["date"] == fit.filtered.sizes["date"] + 1


FORMAT_3 = Path(__file__).with_name("format-3")


@pytest.mark.parametrize(
    ("name", "newer", "said"),
    [
        ("outbreak", ONSETS, "outbreak is over"),
        ("memory", WAVES, "A fitted law"),
        ("strata", BY_AGE, "cases[0-9]"),
    ],
)
def test_each_kind_of_fit_in_format_3_opens_whole_and_is_updated(name, newer, said):
    fit, results = (
        smcss.load(FORMAT_3 / f"{name}.nc"),
        xr.load_dataset(FORMAT_3 / f"{name}.nc", group="results"),
    )
    for variable, smoothed in fit.smoothed.items():
        np.testing.assert_array_equal(results["states"].sel(estimate="smoothed", variable=variable), smoothed)
    assert said in f"{fit} {fit.notes} {list(fit.observed)}"
    later = fit.update(newer, progress=False)
    assert later.filtered.sizes["date"] == fit.filtered.sizes["date"] + 1
    assert np.isfinite(later.parameters.sel(statistic="q025")).all()


def test_a_panel_in_format_3_opens_and_is_updated():
    fit = smcss.load(FORMAT_3 / "panel.nc")
    assert list(fit) == list(PANEL) and list(fit.posterior) == ["growth"]
    later = fit.update(PANEL, progress=False)
    assert later["west"].observed["seen"].tolist()[-2:] == [16, 19]
