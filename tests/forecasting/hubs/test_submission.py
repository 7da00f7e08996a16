"""Submissions to a made-up hub, and to the real hubs where their configurations are at hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from smcss import InputError
from smcss.epidemics.settings import resolve_settings
from smcss.forecasting.hubs.checks import faults_of
from smcss.forecasting.hubs.config import read_hub
from smcss.forecasting.hubs.files import write_parquet
from smcss.forecasting.hubs.locations import hub_code
from smcss.forecasting.hubs.targets import trends
from smcss.forecasting.hubs.writer import HubRequest, HubWriter
from smcss.forecasting.weekly import WEEK
from smcss.signals import signal_named
from tests.forecasting.hubs.made_up_hub import (
    PEAK_SIZE,
    PEAK_WEEK,
    REFERENCE,
    SEASON,
    TREND,
    WEEKLY,
    config,
    output,
    paths,
    task,
)

REAL = Path(__file__).parents[4] / "shared" / "data" / "flusight"


def submit(*regions, hub=None, reference=REFERENCE, disease=None, targets=(), is_plain=False, **settings):
    request = HubRequest.from_user(None if is_plain else hub or config(), targets, reference)
    settings = resolve_settings(disease=disease, **settings)
    signals = {name: settings.known_signals[name] for name in regions[0].values}
    writer = HubWriter(request, regions[0].last_day, 28, signals, settings)
    return writer.table(regions), " ".join(writer.notes)


@pytest.fixture(scope="module")
def table():
    return submit(paths("Wyoming"), paths("6"), disease="flu")[0]


def values(table, target, kind, **cells):
    wanted = {"target": target, "output_type": kind, "location": "06"} | cells
    rows = table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]
    return dict(zip(rows["output_type_id"], rows["value"], strict=True))


def test_each_target_has_its_values(table):
    assert set(table["target"]) == {WEEKLY, TREND, PEAK_SIZE, PEAK_WEEK}
    assert list(table["location"].unique()) == ["06", "56"]
    assert set(values(table, WEEKLY, "quantile", horizon=-1).values()) == {100}
    assert values(table, WEEKLY, "quantile", horizon=1)[0.75] == 100 + 2 * 199
    assert values(table, PEAK_SIZE, "quantile") == {0.025: 100, 0.25: 100, 0.5: 397, 0.75: 697, 0.975: 967}
    assert values(table, PEAK_WEEK, "pmf")[str(REFERENCE + 2 * WEEK)] == pytest.approx(299 / 400, abs=0.003)
    # Of ten million people, 30 to 170 more admissions are an increase.
    expected = np.array([0, 71, 59, 141, 129]) / 400
    np.testing.assert_allclose(list(values(table, TREND, "pmf", horizon=0).values()), expected, atol=0.001)
    assert not values(table, TREND, "pmf", horizon=-1)


def test_a_sample_is_one_path(table):
    first, second = (values(table, WEEKLY, "sample", horizon=horizon) for horizon in (-1, 0))
    assert list(first) == list(second)
    assert list(second.values()) == list(range(20))
    assert not first.keys() & values(table, WEEKLY, "sample", location="56").keys()
    joint, _ = submit(paths("06"), paths("56"), hub=config(compound=["target"]))
    assert values(joint, WEEKLY, "sample").keys() == values(joint, WEEKLY, "sample", location="56").keys()


def test_the_order_of_regions_does_not_matter(table):
    pd.testing.assert_frame_equal(submit(paths("6"), paths("Wyoming"))[0], table)


@pytest.mark.parametrize(
    ("change", "population", "horizon", "date", "category"),
    [
        (9, 1e5, 0, "2025-01-04", "stable"),
        (-10, 1e5, 0, "2025-01-04", "large_decrease"),
        (99, 1e7, 3, "2025-01-04", "stable"),
        (100, 1e7, 3, "2025-01-04", "increase"),
        (-301, 1e7, 1, "2025-01-04", "large_decrease"),
        (100, 1e7, 3, "2024-01-06", "stable"),
    ],
)
def test_flusights_categories(change, population, horizon, date, category):
    assert trends(np.array([change]), population, horizon, np.datetime64(date)) == [category]


def test_what_is_left_out_is_said():
    table, notes = submit(paths("06", population=None), paths("56", saturdays=SEASON[2:]), paths("Atlantis"))
    assert set(table.query("location == '06'")["target"]) == {WEEKLY, PEAK_SIZE, PEAK_WEEK}
    assert set(table.query("location == '56'")["target"]) == {WEEKLY, TREND}
    assert all(words in notes for words in ("no such location: 'Atlantis'", "population", "not span"))


def test_the_peak_week_of_another_season_is_left_out():
    early = REFERENCE - 52 * WEEK
    table, notes = submit(paths("06", saturdays=SEASON - 52 * WEEK, reference=early), reference=early)
    assert set(table["target"]) == {WEEKLY, TREND, PEAK_SIZE}
    assert "lists no peak weeks" in notes


def test_a_chosen_target_takes_the_only_count():
    table, notes = submit(paths("06", "cases"), targets=[WEEKLY])
    assert set(table["target"]) == {WEEKLY}
    assert "cases stand for" in notes


@pytest.mark.parametrize(
    ("regions", "options", "message"),
    [
        ([paths("06")], {"disease": "covid-omicron"}, "is of covid, unlike the hub"),
        ([paths("06")], {"disease": "rsv", "targets": [WEEKLY]}, "is of flu, and this forecast is of rsv"),
        ([paths("06")], {"disease": "rsv", "targets": [WEEKLY], "is_plain": True}, "is of flu"),
        ([paths("06", "share")], {"targets": [f"share={WEEKLY}"]}, "is no proportion"),
        ([paths("06", "cases")], {}, "Choose with --hub-target"),
        ([paths("06", "share")], {"targets": [WEEKLY]}, "not plainly one of"),
        ([paths("06")], {"targets": ["wk inc flu hops"]}, "Did you mean 'wk inc flu hosp'"),
        ([paths("06")], {"reference": REFERENCE + 9 * WEEK}, "Its nearest: 2031-02-15"),
        ([paths("Atlantis")], {}, "Its locations are 'US', '06', '56'"),
        ([paths("06"), paths("CA")], {}, "the same location"),
    ],
)
def test_what_cannot_be_submitted_is_refused(regions, options, message):
    with pytest.raises(InputError, match=message):
        submit(*regions, **options)


def test_a_required_location_is_required():
    hub = config()
    hub["rounds"][0]["model_tasks"][1]["task_ids"]["location"] = {"required": ["US"], "optional": ["06"]}
    with pytest.raises(InputError, match="requires the location US"):
        submit(paths("06"), hub=hub)


def changed(table, kind, column, value):
    table = table.copy()
    table.loc[table.index[(table["output_type"] == kind) & (table["horizon"] == 0)][1], column] = value
    return table


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.assign(model="ours"), "Its columns must be"),
        (lambda t: pd.concat([t, t[:1]], ignore_index=True), "two rows"),
        (lambda t: t[t["output_type_id"] != 0.5], "requires the quantile 0.5"),
        (lambda t: t[t["output_type"] != "quantile"], "requires the output type quantile"),
        (lambda t: t[t["output_type_id"] != 3], "20 to 20 samples, not 19"),
        (lambda t: changed(t, "quantile", "location", "6"), "No task of the hub has"),
        (lambda t: changed(t, "quantile", "reference_date", str(REFERENCE - WEEK)), "several reference"),
        (lambda t: changed(t, "quantile", "target_end_date", str(REFERENCE + WEEK)), "does not lead to"),
        (lambda t: changed(t, "quantile", "output_type_id", 0.3), "does not list"),
        (lambda t: changed(t, "quantile", "value", 1e6), "values fall"),
        (lambda t: changed(t, "quantile", "value", np.nan), "nan is no double"),
        (lambda t: changed(t, "sample", "value", 1.5), "1.5 is no integer"),
        (lambda t: changed(t, "sample", "output_type_id", 30), "must agree in"),
        (lambda t: changed(t, "sample", "output_type_id", 99), "Some samples lack"),
        (lambda t: changed(t, "sample", "output_type_id", "too long"), "at most 4 characters"),
        (lambda t: changed(t, "pmf", "value", 0.9), "do not sum to 1"),
    ],
)
def test_the_checks_find_each_fault(table, spoil, message):
    assert message in " ".join(faults_of(spoil(table), read_hub(config()).rounds[0]))


def test_a_code_in_the_data_wins_over_a_states_name():
    assert hub_code("Washington", [], ["53"]) == "53"
    assert hub_code("Washington", ["08121"], ["53"]) is None


@pytest.mark.parametrize(
    ("content", "message"), [("a,b", "is not JSON"), ("{}", "At rounds"), (None, "cannot be read")]
)
def test_a_file_that_is_no_configuration(tmp_path, content, message):
    if content:
        (tmp_path / "tasks.json").write_text(content)
    with pytest.raises(InputError, match=message):
        read_hub(tmp_path / "tasks.json")


def test_a_plain_table_takes_the_targets_name():
    table, _ = submit(paths("06", "cases"), targets=[WEEKLY], is_plain=True)
    assert set(table["target"]) == {WEEKLY}
    assert table["horizon"].min() == 0
    with pytest.raises(InputError, match="not plainly one of"):
        submit(paths("06", "cases"), targets=["deaths=wk inc death"], is_plain=True)


def test_a_count_of_visits_is_no_proportion():
    quantiles = {"quantile": output([0.5], True)}
    hub = hub_of(task("ILI ED visits", quantiles), task("Flu ED visits pct", quantiles, units="percentage"))
    table, _ = submit(paths("06", "share"), hub=hub)
    assert set(table["target"]) == {"Flu ED visits pct"}
    assert table["value"].iloc[0] == pytest.approx(1.0)
    table, _ = submit(paths("06", "cases"), hub=hub, targets=["ILI ED visits"])
    assert table["value"].iloc[0] == 100


def hub_of(*tasks):
    hub = config()
    hub["rounds"][0]["model_tasks"] = list(tasks)
    return hub


def medians_of(target, units="count", **value):
    return hub_of(task(target, {"quantile": output([0.5], True, **value)}, units=units))


@pytest.mark.parametrize(
    ("target", "units", "limit", "expected"),
    [
        ("wk inc flu prop ed visits", "percentage", {"maximum": 1}, 0.01),
        ("wk inc flu prop ed visits", "%", {}, 1),
        ("flu ED visits pct", "visits", {}, 1),
        ("flu ED visits pct", "proportion", {}, 0.01),
    ],
)
def test_a_share_is_written_in_the_hubs_units(target, units, limit, expected):
    table, notes = submit(paths("06", "share"), hub=medians_of(target, units, **limit))
    assert table["value"].iloc[0] == pytest.approx(expected) and not notes


def test_a_plain_table_says_that_it_has_no_percentages():
    assert "as a proportion" in submit(paths("06", "share"), targets=["ED visits pct"], is_plain=True)[1]


@pytest.mark.parametrize(
    ("target", "units", "series", "is_noted"),
    [
        ("wk inc COVID-19 hosp", "cases", "admissions", False),
        ("wk covid hospital beds", "count", "occupancy", True),
        ("wk inc covid icu admissions", "count", "icu", True),
        ("wk inc covid pediatric admissions", "count", "admissions", True),
        ("covid positivity", "proportion", "positivity", False),
    ],
)
def test_a_target_takes_the_most_particular_series_and_a_guess_is_said(target, units, series, is_noted):
    names, region = ["cases", "admissions", "share", "occupancy", "positivity", "icu"], paths("06")
    levels = {name: np.full((len(SEASON), 400), 0.1 * place) for place, name in enumerate(names)}
    region = replace(region, values=levels, signals={name: signal_named(name) for name in names})
    table, notes = submit(region, hub=medians_of(target, units), disease="covid", signals={"icu": {}})
    assert table["value"].iloc[0] == levels[series][0, 0]
    assert (f"{series} stand for" in notes) == is_noted


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("wk inc measles hosp", "unlike the hub"),
        ("SARS-CoV-2 hosp", "unlike"),
        ("flu hosp per 100k", "Choose"),
    ],
)
def test_another_disease_or_a_rate_is_never_answered(target, message):
    with pytest.raises(InputError, match=message):
        submit(paths("06"), hub=medians_of(target), disease="flu")


def test_the_peak_is_this_seasons_where_a_hub_lists_several(table):
    hub, both = config(), np.append(SEASON - 52 * WEEK, SEASON).astype(str).tolist()
    hub["rounds"][0]["model_tasks"][3] = task(PEAK_WEEK, {"pmf": output(both, maximum=1)}, False)
    found, _ = submit(paths("06"), hub=hub)
    assert values(found, PEAK_SIZE, "quantile") == values(table, PEAK_SIZE, "quantile")
    assert values(found, PEAK_WEEK, "pmf")[str(REFERENCE + 2 * WEEK)] == pytest.approx(299 / 400, abs=0.005)


def test_peak_weeks_that_are_no_dates_do_not_stop_the_rest():
    hub = config()
    hub["rounds"][0]["model_tasks"][3] = task(PEAK_WEEK, {"pmf": output(["EW01", "EW02"], maximum=1)}, False)
    table, notes = submit(paths("06"), hub=hub)
    assert set(table["target"]) == {WEEKLY, TREND} and "lists no peak weeks" in notes


@pytest.mark.parametrize("is_plain", [True, False])
def test_a_series_that_stopped_is_named_though_no_past_week_is_written(is_plain):
    hub = medians_of(WEEKLY)
    hub["rounds"][0]["model_tasks"][0]["task_ids"]["horizon"] = {"optional": [0, 1]}
    region = paths("06", supplied={"admissions": np.array([REFERENCE - WEEK])})
    assert (
        "missing admissions in the week to 2031-01-04: '06'" in submit(region, hub=hub, is_plain=is_plain)[1]
    )


def test_parquet_has_the_types_that_the_hubverse_infers(table, tmp_path):
    with (path := tmp_path / "a.gz.parquet").open("wb") as file:
        write_parquet(table, read_hub(config()), path, file)
    written = pq.read_table(path)
    types = ["date32[day]", "string", "int32", "string", "date32[day]", "string", "string", "double"]
    assert list(map(str, written.schema.types)) == types
    assert {"0.025", "1", "stable"} <= set(written["output_type_id"].to_pylist())
    assert written["value"].to_pylist() == table["value"].tolist()
    assert pq.read_metadata(path).row_group(0).column(0).compression == "GZIP"


@pytest.mark.skipif(not REAL.exists(), reason="the hubs' configurations are not at hand")
@pytest.mark.parametrize(
    ("disease", "series", "targets"),
    [("flu", "admissions", 4), ("flu", "share", 1), ("covid", "admissions", 1), ("covid", "share", 1)],
)
def test_the_real_hubs(disease, series, targets):
    reference = np.datetime64("2025-12-06")
    region = paths("Texas", series, reference + np.arange(-5, 30) * WEEK, reference)
    table, notes = submit(region, hub=REAL / f"tasks-{disease}.json", reference=reference, disease=disease)
    assert table["target"].nunique() == targets and not notes
    assert set(table["output_type"]) >= {"quantile", "sample"}
