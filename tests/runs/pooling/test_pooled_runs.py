"""--pool, from the first fit to the forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import smcss
from smcss.fitting.result import update_region
from smcss.forecasting.weekly import WeeklyPaths, add_up
from smcss.inference.constants import swapped
from smcss.runs.total import on_parts
from smcss.signals import BUILT_IN
from tests.runs.pooling.made_up_regions import OPTIONS, SATURDAYS, WEEKS, admissions
from tests.runs.support import contents, smcss_command


def pooled(counts, path=None, **options):
    return smcss.fit_regions(
        counts, path, pool=True, **OPTIONS | ({"workers": 1} if "client" not in options else options)
    )


@pytest.fixture(scope="module")
def run():
    return pooled(admissions(weeks=WEEKS - 1))


def by_region(run):
    return pd.read_csv(run.path / "parameters.csv").sort_values(["region", "parameter"], ignore_index=True)


def test_neither_order_nor_workers_nor_a_failed_region_matter(run, threads_client, tmp_path):
    counts = admissions(weeks=WEEKS - 1)[::-1]
    broken = counts.query("region == 'a'").assign(region="broken")[-20:]
    with pytest.warns(match="1 region failed"):
        other = pooled(pd.concat([broken, counts]), client=threads_client)
    pd.testing.assert_frame_equal(by_region(other), by_region(run))
    assert "Borrowed from the other regions" in other["a"].notes[-1]
    with pytest.raises(smcss.InputError, match="total would lack 'broken'"):
        other.forecast(total="all", progress=False)
    with pytest.warns(UserWarning) as caught:
        table = other.forecast(7, total="all", hubverse=tmp_path / "hub.csv", progress=False)
    assert "all is left out of hub.csv. The total would lack 'broken'" in str(caught[-1].message)
    assert set(pd.read_csv(tmp_path / "hub.csv")["location"]) == set(table["region"]) == set("abc")


def test_a_total_among_the_regions_stays_out_of_the_pool(run):
    counts = admissions(weeks=WEEKS - 1)
    whole = counts.groupby("date", as_index=False)["new_admissions"].sum().assign(region="country")
    other = pooled(pd.concat([counts, whole]))
    pd.testing.assert_frame_equal(by_region(other).query("region != 'country'"), by_region(run))
    assert "is a total of other regions" in other["country"].notes[-1]
    weeks = other.forecast(total="sum", progress=False).query("period == 'week'").set_index("region")
    columns = ["q250", "q500", "q750"]
    np.testing.assert_allclose(weeks.loc["country", columns], weeks.loc["sum", columns], rtol=0.1)


def test_news_of_one_region_reaches_the_others_once(run, tmp_path):
    copy, news = run.save(tmp_path / "run"), admissions().query("region == 'c'")
    with pytest.warns(match="lack 'a', 'b'"):
        copy.update(news, workers=1, progress=False)
    assert copy["c"].headline.date == str(SATURDAYS[-1])
    assert not copy["a"].smoothed.equals(run["a"].smoothed)
    before = contents(copy.path)
    with pytest.warns(match="lack 'a', 'b'"):
        copy.update(news, workers=1, progress=False)
    assert contents(copy.path) == before
    said = smcss_command("forecast", copy.path, "--total", "all", "--days", 7)
    assert f"'a' enters the total as forecast from counts that end on {SATURDAYS[-2]}" in said
    assert "'c' enters" not in said


def test_a_total_names_the_regions_that_it_cannot_take_as_they_are():
    ends, weeks = SATURDAYS[-2:], np.ones((2, 10))
    whole = WeeklyPaths("a", ends[0], ends, {"admissions": weeks, "deaths": weeks}, BUILT_IN)
    stopped = replace(whole, region="b", values={"admissions": weeks}, supplied={"admissions": ends[:1]})
    parts = [whole, stopped]
    assert on_parts(add_up("all", parts), parts, {name: BUILT_IN[name] for name in whole.values}) == [
        f"The model supplies the missing admissions in the week to {ends[0]}: 'b'.",
        "The total has no deaths, for want of them in: 'b'.",
    ]


def test_the_total_is_the_sum_of_joint_paths(run):
    paths = np.array([run[name].forecast().weekly_paths["admissions"][-1] for name in run])
    assert np.corrcoef(np.log1p(paths))[0, 1:].min() > 0.2
    total = run.forecast(total="all", progress=False).query("region == 'all'").iloc[-1]
    assert total["mean"] == pytest.approx(paths.sum(axis=0).mean())
    assert total["q975"] == pytest.approx(np.quantile(paths.sum(axis=0), 0.975), rel=0.01)


def test_a_pooled_backtest_forecasts_as_the_run_does(run):
    scores = smcss.backtest(admissions(), SATURDAYS[-2:], pool=True, workers=1, **OPTIONS)
    assert scores.groupby(["region", "forecast_date"]).size().tolist() == [4] * 6
    np.testing.assert_allclose(
        scores["q500"][:4], run["a"].forecast().weekly["admissions"].sel(statistic="q500")
    )


def test_a_pooled_fit_goes_on_from_the_cloud_that_its_results_are_from(run):
    with swapped(cheap_gradients=1000, ample_distinct=2.0):  # A last move is then always made.
        state = update_region(
            run["a"]._state, smcss.read_counts(admissions())["a"], run["a"]._state.request, False
        )
        kept = state.track.checkpoint.recipe.parameters
        assert np.isin(state.posterior.draws[0], kept).all() and not state.track.checkpoint.log_weights.any()


def test_what_needs_a_pool_says_so(tmp_path):
    with pytest.raises(smcss.InputError, match="fit_regions"):
        smcss.fit(admissions("a"), pool=True, **OPTIONS)
    smcss.fit(admissions("a"), **OPTIONS).save(tmp_path / "run")
    assert "fitted with --pool" in smcss_command("forecast", tmp_path / "run", "--total", "all", status=2)
