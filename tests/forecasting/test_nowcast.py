"""Fits, nowcasts and forecasts of a simulated steady epidemic whose reports come late."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import stats

import smcss
from smcss.cli.main import main
from smcss.fitting.late_reports.recent import Completed, completed_days
from smcss.forecasting.forecast import weeks_of
from smcss.forecasting.weekly import Span
from smcss.modelling import plain
from smcss.signals import Signal
from tests.fitting.late_reports.publisher import START, additions, read, release
from tests.modelling.support import at_medians

LEVEL, TODAY = 400, 44  # a Wednesday
FRAME = additions(days=60, level=LEVEL)
FINAL = FRAME.groupby("date").new_cases.sum()
OPTIONS = {"preset": "surveillance", "particles": 256, "progress": False}


@pytest.fixture(scope="module")
def fit():
    return smcss.fit(read(FRAME, TODAY), **OPTIONS)


def test_an_incomplete_week_is_not_read_as_a_decline(fit):
    raw = smcss.fit(read(FRAME, TODAY), late_reports=False, **OPTIONS)
    assert raw.headline.reproduction_number < 0.85 and "sag" in " ".join(raw.warnings)
    assert fit.headline.reproduction_number == pytest.approx(1, abs=0.1)
    assert "late_cases" in fit.posterior and "sag" not in " ".join(fit.warnings)


def test_a_reported_count_has_the_learned_share_as_its_mean_and_not_as_its_median():
    instance = smcss.fit(read(FRAME, 12), **OPTIONS | {"particles": 32})._state.instance
    share, shared_sd, _ = instance.inputs.completeness[-1, 0]
    assert shared_sd > 0.15
    theta = np.repeat(at_medians(instance, 1), 2001, axis=1)
    theta[instance.rows["late_cases"]] = stats.norm.ppf((np.arange(2001) + 0.5) / 2001)
    day = plain.step(instance, theta, instance.days - 1, plain.initial_state(instance, theta), plain.at_mean)
    assert np.mean(day.fitted[0, 0] / day.daily[0, 0]) == pytest.approx(share, rel=1e-3)


def test_the_nowcast_finds_the_final_counts(fit):
    nowcast = fit.nowcast(12)
    paths, final = nowcast.paths["cases"].values, FINAL[nowcast.paths["date"].values].to_numpy()
    assert nowcast.incomplete["cases"].sel(period="day").values.tolist() == [False] * 7 + [True] * 5
    assert (paths[:7] == final[:7, None]).all()
    assert (np.abs(paths.mean(axis=1) - final)[7:] < 3 * paths[7:].std(axis=1)).all()
    assert np.sqrt(0.7 * LEVEL) < paths[-1].std() < 3 * np.sqrt(LEVEL)
    np.testing.assert_array_equal(nowcast.weekly_paths["cases"][-1], paths[-7:].sum(axis=0))
    assert list(nowcast.paths) == ["cases"]


def test_a_forecasts_weeks_hold_completed_counts(fit):
    forecast = fit.forecast(10)
    so_far = forecast.weekly_paths["cases"].values[0] - forecast.paths["cases"].values[:3].sum(axis=0)
    nowcast = fit.nowcast().paths["cases"].values
    this_week, last_week = nowcast[-4:].sum(axis=0), nowcast[-11:-4].sum(axis=0)
    assert so_far.mean() == pytest.approx(this_week.mean(), rel=0.01)
    assert so_far.std() == pytest.approx(this_week.std(), rel=0.15)
    saturday = START + TODAY - 4
    past = weeks_of(forecast, Span(saturday, saturday)).on("cases", np.array([saturday]))
    assert (past.mean(), past.std()) == pytest.approx((last_week.mean(), last_week.std()), abs=1)


def test_the_command_writes_the_table(fit, tmp_path):
    fit.save(tmp_path / "run")
    result = CliRunner().invoke(main, ["nowcast", str(tmp_path / "run"), "--days", "3", "--workers", "1"])
    assert result.exit_code == 0 and "Warning" not in result.output
    table = pd.read_csv(tmp_path / "run" / "nowcast.csv")
    assert list(table) == [*fit.forecast(1).to_frame(), "reported"]
    known = release(FRAME, TODAY).new_cases
    assert table["period"].tolist() == ["day"] * 3 + ["week"] * 3
    assert table["reported"].tolist() == [*known.tail(3), *known.rolling(7).sum().tail(3)]
    pd.testing.assert_frame_equal(table, fit.nowcast(3).to_frame(), check_dtype=False, rtol=1e-4)
    assert len(smcss.open_run(tmp_path / "run").nowcast(2, workers=1, progress=False)) == 4
    assert CliRunner().invoke(main, ["nowcast", str(tmp_path / "run"), "--days", "0"]).exit_code == 2


def test_the_plot_sets_reported_against_expected(fit):
    ax = fit.nowcast().plot(Figure().add_subplot())
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(lines["Reported, incomplete"], release(FRAME, TODAY).new_cases.tail(5))
    np.testing.assert_allclose(lines["nowcast"], LEVEL, rtol=0.15)


def test_a_run_says_when_it_starts_to_correct(tmp_path):
    fit = smcss.fit(release(FRAME, 30), population=10**7, late_reports=True, **OPTIONS)
    fit.save(tmp_path / "run")
    with pytest.warns(UserWarning, match="repeats what was reported"):
        table = smcss.open_run(tmp_path / "run").nowcast(workers=1, progress=False)
    assert (table["q025"] == table["reported"]).all() and (table["q975"] == table["reported"]).all()
    said = []
    for day in (31, 32, 33):
        fit.save(tmp_path / f"{day}.nc")
        fit = smcss.load(tmp_path / f"{day}.nc").update(release(FRAME, day), progress=False)
        said.append("corrects for late reports of cases" in " ".join(fit.changes))
    assert said == [False, True, False]
    assert fit.nowcast().daily["cases"].sel(statistic="q500")[-1] == pytest.approx(LEVEL, rel=0.15)


def test_a_flagged_week_is_left_out_and_nowcast_from_the_trend():
    weekly = additions(days=14, level=7 * LEVEL, shares=[0.5, 1.0], period=7)
    counts = smcss.read_counts(release(weekly, 13 * 7), incomplete_days=7, population=10**7)
    fit = smcss.fit(counts, **OPTIONS)
    table = fit.nowcast(21).to_frame()
    assert table["period"].tolist() == ["week"] * 3
    assert table["q500"].tolist()[:2] == table["reported"].tolist()[:2]
    last = table.iloc[-1]
    assert last["reported"] <= last["q025"] < 7 * LEVEL < last["q975"] < 14 * LEVEL
    assert "seven days" in smcss.plots.nowcast(fit, Figure().add_subplot()).get_ylabel()


def test_a_flagged_week_is_forecast_as_no_less_than_was_reported():
    weekly = release(additions(days=8, level=7 * LEVEL, shares=[1.0], period=7), 7 * 7)
    counts = smcss.read_counts(weekly, incomplete_days=7, population=10**7)
    fit = smcss.fit(counts, **OPTIONS | {"particles": 32})
    end = fit._state.instance.dates[-1]
    week = weeks_of(fit.forecast(7, draws=200), Span(end, end)).on("cases", np.array([end]))
    assert weekly["new_cases"].iloc[-1] <= week.min() < week.max()


def test_the_plot_has_an_own_signals_label():
    days, signal = np.ones(7), Signal(name="icu", label="intensive care")
    completed = Completed(signal, days, days.astype(int), days < 0, np.ones((7, 100)))
    ax = smcss.Nowcast("a", START + np.arange(7), {"icu": completed}).plot(Figure().add_subplot())
    assert ax.get_ylabel() == "Intensive care per day"


@pytest.mark.slow
def test_a_late_share_is_completed_for_a_forecast():
    rows = [
        pd.DataFrame(
            {
                "date": START + 7 * np.arange(week + 1),
                "as_of": START + 7 * week + 4,
                "visits": np.append(np.full(week, 0.02), 0.014),
            }
        )
        for week in range(8, 16)
    ]
    counts = smcss.read_counts(pd.concat(rows), share_column="visits", population=1e7)
    fit = smcss.fit(counts, disease="flu", particles=128, progress=False)
    sample, rng = fit._state.sample(), np.random.default_rng(0)
    completed = completed_days(sample.model, sample.equally_weighted(200, rng), rng)
    assert np.median(completed[-1, fit._state.instance.series.index("share")]) == pytest.approx(0.02, rel=0.1)
