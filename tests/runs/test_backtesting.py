"""Backtests of many regions, and of a file of releases."""

import numpy as np
import pandas as pd
import pytest

import smcss
from smcss.api.backtest import scored
from smcss.fitting.request import make_request
from smcss.forecasting.scoring import QUANTILE_COLUMNS
from tests.runs.support import QUICK, QUICK_OPTIONS, smcss_command, table, write

DATES = ["2020-03-28", "2020-03-31"]


@pytest.fixture(scope="module")
def scores():
    return smcss.backtest(table(*"ab"), DATES, weeks=1, workers=1, **QUICK)


def test_regions_score_on_a_cluster_as_they_do_alone(scores, threads_client):
    together = smcss.backtest(table(*"ab"), DATES, weeks=1, client=threads_client, **QUICK)
    pd.testing.assert_frame_equal(together, scores)
    alone = smcss.backtest(table(*"ab"), DATES, "b", weeks=1, **QUICK)
    pd.testing.assert_frame_equal(alone, scores.query("region == 'b'").reset_index(drop=True))


def test_the_log_score_is_the_score_of_the_logs(scores):
    logs = np.log1p(scores[["observed", "q025", "q250", "q500", "q750", "q975"]])
    np.testing.assert_allclose(scores["wis_log"], smcss.score_forecasts(logs)["wis"])


def test_the_plot_shows_summed_scores_over_the_baselines(scores):
    from matplotlib.figure import Figure

    by_horizon, by_date = smcss.plots.skill(scores, Figure()).axes[:2]
    cases = scores.query("target == 'cases'")
    assert by_horizon.lines[0].get_ydata() == pytest.approx(cases["wis"].sum() / cases["baseline_wis"].sum())
    last = cases.query(f"forecast_date == '{DATES[1]}'")
    assert by_date.lines[1].get_ydata()[1] == pytest.approx(
        last["wis_log"].sum() / last["baseline_wis_log"].sum()
    )


def test_a_date_that_fails_leaves_the_others(tmp_path):
    counts = write(tmp_path / "counts.csv", table(*"ab").query("region == 'a' or date >= '2020-03-23'"))
    options = ["--from", "2020-03-28", "--to", "2020-04-04", "--workers", 1, *QUICK_OPTIONS]
    said = smcss_command(
        "backtest", counts, *options, "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.svg", status=1
    )
    assert "Failed: b" in said and "relative_log" in said
    assert pd.read_csv(tmp_path / "s.csv").groupby("region")["forecast_date"].nunique().tolist() == [2, 1]
    assert "<svg" in (tmp_path / "s.svg").read_text()


def test_each_date_sees_its_own_release():
    final = table("a").drop(columns="mobility")
    early = final.query("date <= '2020-04-01'").assign(new_cases=lambda rows: rows["new_cases"] // 2)
    releases = pd.concat([early.assign(known="2020-04-04"), final.assign(known="2020-04-08")])
    found = smcss.backtest(
        smcss.read_counts(releases, as_of_column="known"), ["2020-04-04"], weeks=1, **QUICK
    )
    expected = smcss.backtest(final, {"2020-04-04": early}, weeks=1, **QUICK)
    np.testing.assert_array_equal(found.query("horizon == 1")["q500"], expected["q500"])
    week = final.set_index("date").loc["2020-03-29":"2020-04-04", "new_cases"].sum()
    assert found.query("horizon == 0 and target == 'cases'")["observed"].item() == week


def test_the_truth_is_in_the_forecasts_terms():
    """Half of the hospitals report, and a survey is scored by its share of positives."""
    dates = pd.date_range("2024-01-06", periods=3, freq="7D")
    rows = pd.DataFrame({"date": dates, "admissions": 70, "reporting": 0.5, "positive": 30, "tests": 200})
    counts = smcss.read_counts(rows, coverage_column="reporting", signal="positivity=positive/tests")
    request = make_request(counts.options, None, None, {"disease": "flu"}, None)
    levels = dict.fromkeys([*QUANTILE_COLUMNS, *(f"baseline_{name}" for name in QUANTILE_COLUMNS)], 1.0)
    forecasts = pd.DataFrame({"target": ["admissions", "positivity"], "date": "2024-01-20", **levels})
    (truth,) = counts.values()
    assert scored(forecasts, truth, request)["observed"].tolist() == pytest.approx([140, 0.15])
