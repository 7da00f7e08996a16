"""Any signal from any column, and what is known of how its values were measured. The tables are made up."""

import json

import numpy as np
import pandas as pd
import pytest

from smcss.errors import InputError
from smcss.reading import ReadOptions, RegionCounts, counts_from, merge, prepare, read_again, read_counts
from tests.reading.samples import START, frame_of, reported, tidy
from tests.reading.test_layouts import path, said

NAN = np.nan
ICU = {"signals": {"icu": {"headers": ["intensive care"]}, "gp": {"law": "share"}}}


def stored(series):
    about, table = series.to_table()
    return RegionCounts.from_table(json.loads(json.dumps(about)), table)


def facts(signal):
    return vars(signal) | {"parts": {label: facts(part) for label, part in signal.parts.items()}}


def assert_updates_alike(frame, first_rows, **options):
    """Row by row, through storing, as in one reading."""
    first = read_counts(frame[:first_rows], **options)
    series, kept = first.region(), ReadOptions.from_json(first.options.to_json())
    for i in range(first_rows, len(frame)):
        series = merge(stored(series), read_again(frame[i : i + 1], kept).region())
    whole = read_counts(frame, **options).region()
    np.testing.assert_equal(*({k: facts(v) for k, v in one.signals.items()} for one in (series, whole)))
    return whole


def test_occupancy_is_never_a_running_total_or_a_sum():
    days = 7 * np.arange(40)
    frame = frame_of(days, beds=10 * np.arange(40), total_cases=np.arange(40) ** 2)
    series = assert_updates_alike(frame, 38, signal={"occupancy": "beds"}, cumulative=True)
    occupancy = prepare(series, negative="zero", zeros="gaps").signals["occupancy"]
    assert reported(occupancy.values, occupancy.spans) == [(10 * i, 1) for i in range(40)]


def test_empty_beds_are_no_days_without_a_report():
    series = read_counts(frame_of(in_hospital=[40] * 15 + [0] * 6 + [45] + [0] * 8)).region()
    assert prepare(series, negative="zero", zeros="gaps").signals["occupancy"].spans.all()


def test_a_further_signal_that_cannot_be_read_spares_the_others():
    counts = read_counts(frame_of(new_cases=[3, 4], new_admissions=[1, 2], in_hospital=[5, -1]))
    assert counts.series == ("cases", "admissions")
    assert "No occupancy were read" in said(counts)


@pytest.mark.parametrize(
    ("columns", "signal"),
    [
        ({"a": [3, 0, 9], "b": [30, 20, 45]}, "positivity=a/b"),
        ({"a": [1, 0, 4], "b": [2, 0, 5], "c": [30, 20, 45]}, "positivity=a+b/c"),
        ({"n_positive": [3, 0, 9], "tests": [30, 20, 45]}, "positivity=n_positive"),
        ({"percent_positive": [10, 0, 20], "total_specimens": [30, 20, 45]}, "positivity=percent_positive"),
        ({"positivity": [0.1, 0, 0.2], "n_tested": [30, 20, 45]}, ()),
        ({"cum_pos": [3, 3, 12], "cum_tests": [30, 50, 95]}, "positivity=cum_pos/cum_tests"),
    ],
)
def test_positivity_has_its_denominator(columns, signal):
    series = assert_updates_alike(frame_of([0, 7, 14], **columns), 2, signal=signal)
    positivity = series.signals["positivity"]
    assert (positivity.kind, reported(positivity.values, positivity.spans)) == (
        "survey",
        [(3, 7), (0, 7), (9, 7)],
    )
    assert positivity.sizes[6::7].tolist() == [30, 20, 45]
    assert np.isnan(series.cases).all()


def test_positives_and_tests_are_added_up_over_ages():
    frame = frame_of([0, 0, 1, 1], pos=[1, 2, 3, 4], tests=[10, 20, 30, 40]).assign(age=["0-9", "10+"] * 2)
    positivity = read_counts(frame, signal="positivity=pos").region().signals["positivity"]
    assert (positivity.values.tolist(), positivity.sizes.tolist()) == ([3, 7], [30, 70])


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        ("positivity=a", "POSITIVES/TESTS"),
        ("positivity=b/a", "more than the number sampled"),
        ("positivity=a/c", "no column 'c'"),
        ("cases=a/b", "takes a column"),
        (["cases=a", "cases=b"], r"cases=a\+b"),
        ("cases=@9", "no column '@9'"),
        ("cases", "NAME=COLUMN"),
    ],
)
def test_a_signal_that_cannot_be_read_names_the_way_out(signal, message):
    with pytest.raises(InputError, match=message):
        read_counts(frame_of(a=[1, 2], b=[5, 6]), signal=signal, cumulative=False).region()


def test_declared_signals_are_read_by_their_records_and_remembered():
    frame = frame_of(**{"new intensive care": [3, 1, 2], "consulting": [1.5, 2, 2.5]})
    series = assert_updates_alike(frame, 2, config=ICU, signal="gp=consulting")
    assert (series.signals["icu"].values.tolist(), series.signals["gp"].kind) == ([3, 1, 2], "share")
    assert series.signals["gp"].values.tolist() == [0.015, 0.02, 0.025]


def test_an_own_models_series_comes_from_any_column_and_a_misspelt_signal_is_named():
    frame = frame_of(new_cases=[1, 2], beds=[1.5, 3])
    own = read_counts(frame, series=["in_bed"], signal={"in_bed": "beds"})
    assert (own.region().signals["in_bed"].values.tolist(), own.warnings) == ([1.5, 3], ())
    assert "Did you mean 'occupancy'" in said(read_counts(frame, signal="ocupancy=beds"))
    assert "not read as a signal: 'beds'" in said(read_counts(frame))


LOCAL, IMPORTED = [4, 0, 5, 1], [1, 2, 0, 3]
BY_ROW = pd.concat(
    [frame_of(new_cases=LOCAL).assign(kind="Local"), frame_of(new_cases=IMPORTED).assign(kind="Imported")]
)
PEOPLE = BY_ROW.reset_index(drop=True).pipe(
    lambda rows: rows.loc[rows.index.repeat(rows.new_cases.astype(int))]
)
PEOPLE = PEOPLE.drop(columns="new_cases").reset_index(drop=True).rename_axis("case_id")


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (frame_of(new_cases=np.add(LOCAL, IMPORTED), imported=IMPORTED), {}),
        (frame_of(local=LOCAL, imported=IMPORTED), {"cumulative": False}),
        (frame_of(a=LOCAL, b=IMPORTED), {"signal": ["cases=a+b", "imported=b"], "cumulative": False}),
        (BY_ROW, {}),
        (BY_ROW.query("new_cases > 0"), {}),
        (BY_ROW.rename(columns={"kind": "type"}), {}),
        (pd.concat([BY_ROW, frame_of(new_cases=np.add(LOCAL, IMPORTED)).assign(kind="Total")]), {}),
        (BY_ROW.replace({"Local": "x", "Imported": "y"}), {"signal": "imported=kind=y"}),
        (PEOPLE, {}),
        (PEOPLE.assign(imported=PEOPLE.kind == "Imported").drop(columns="kind"), {}),
        (PEOPLE.replace({"Local": "no", "Imported": "yes"}), {"signal": "imported=kind"}),
    ],
)
def test_imported_cases_are_among_all_cases(frame, options):
    series = read_counts(frame, **options).region()
    assert (series.cases.tolist(), series.signals["imported"].values.tolist()) == ([5, 2, 5, 4], IMPORTED)


def test_more_imported_cases_than_cases_draw_a_warning_and_none_a_refusal():
    assert '"cases=new_cases+imported"' in said(read_counts(frame_of(new_cases=LOCAL, imported=IMPORTED)))
    with pytest.raises(InputError, match="imported=COLUMN=VALUE"):
        read_counts(PEOPLE.replace({"Imported": "France"}), signal="imported=kind")


def test_a_label_that_only_mentions_travel_is_no_import():
    labels = ["Travel", "No travel", "Contact of a traveller", "Unknown travel history", "Non-local"]
    frame = pd.DataFrame({"case_id": range(5), "date": START + np.arange(5), "origin": labels})
    imported = read_counts(frame, signal="imported=origin").region().signals["imported"]
    assert imported.values.tolist() == [1, 0, 0, 0, 1]


def test_a_later_file_of_local_rows_has_no_imported_cases():
    newer = read_again(frame_of([4], new_cases=[6]).assign(kind="Local"), read_counts(BY_ROW).options)
    assert newer.region().signals["imported"].values.tolist() == [0]


@pytest.mark.parametrize(
    ("cell", "limit"), [("<5", 5), ("< 10", 10), ("≤4", 5), ("1-4", 5), ("<1,000", 1000)]
)
def test_a_suppressed_count_lies_under_its_limit(cell, limit):
    frame = frame_of(new_cases=[7, 0, 9, 0]).assign(new_cases=["7", cell, "9", cell])
    series = assert_updates_alike(frame, 1)
    np.testing.assert_array_equal(series.cases, [7, limit / 2, 9, limit / 2])
    np.testing.assert_array_equal(series.until(START + 2).signals["cases"].limits, [NAN, limit, NAN])
    masked = prepare(series, negative="zero", zeros="gaps", masks={"cases": [START + 1]})
    np.testing.assert_array_equal(masked.signals["cases"].limits, [NAN, NAN, NAN, limit])
    revised = merge(series, read_counts(frame_of([3], new_cases=[6])).region())
    np.testing.assert_array_equal(revised.signals["cases"].limits, [NAN, limit, NAN, NAN])


@pytest.mark.parametrize("signal", [(), "cases=local+imported", "cases=imported+local"])
def test_a_mark_in_one_term_says_nothing_of_a_sum_of_columns(write, signal):
    rows = "2021-01-01,<5,,20\n2021-01-02,,-,30\n2021-01-03,7,,<5\n2021-01-04,3,,5\n"
    file = write("date,local,flag,imported\n" + rows)
    cases = read_counts(file, signal=signal, cumulative=False).region().signals["cases"]
    np.testing.assert_array_equal(cases.values, [NAN, 30, NAN, 8])
    assert cases.limits is None


def test_a_suppressed_running_total_or_part_is_missing():
    totals = frame_of(total_cases=[0] * 3).assign(total_cases=["<5", "7", "9"])
    assert read_counts(totals).region().signals["cases"].limits is None
    parts = frame_of([0, 0, 1, 1], x=[0] * 4).assign(new_cases=["<5", "7", "9", "8"], sex=[*"FMFM"])
    np.testing.assert_array_equal(read_counts(parts).region().cases, [NAN, 17])


@pytest.mark.parametrize(("file", "days"), [("06a", 5), ("06b", 16), ("06c", 10)])
def test_zeros_and_non_detects_lie_under_a_limit_that_is_said(file, days):
    cells = pd.to_numeric(pd.read_csv(path(file)).concentration, errors="coerce")
    for options, limit in (({}, cells[cells > 0].min()), ({"detection_limit": 150}, 150)):
        counts = read_counts(path(file), **options)
        water = counts.region().signals["wastewater"]
        assert water.limits[np.isfinite(water.limits)].tolist() == [limit] * days
        assert (np.count_nonzero(water.spans), np.nanmin(water.values)) == (24, limit / 2)
        assert f"limit of {limit:g}" in said(counts) + " ".join(counts.region().notes)


def test_each_site_has_its_series_and_its_limit():
    cells = ["800", "100", "ND", "<40", "600", "0", "0", "90"]
    frame = frame_of(np.repeat([0, 3, 7, 10], 2), x=[0] * 8).assign(plant=[*"ab"] * 4, concentration=cells)
    series = assert_updates_alike(frame.drop(columns="x"), 3)
    water, days = series.signals["wastewater"], [0, 3, 7, 10]
    np.testing.assert_array_equal(water.parts["a"].limits[days], [NAN, 600, NAN, 600])
    np.testing.assert_array_equal(water.parts["b"].values[days], [100, 20, 20, 90])
    np.testing.assert_array_equal(water.limits[days], [NAN, 320, NAN, NAN])
    masked = prepare(series, negative="zero", zeros="gaps", masks={"wastewater": [START]})
    assert not masked.signals["wastewater"].parts["a"].spans[0]
    with pytest.raises(InputError, match="names no sites"):
        merge(series, read_counts(frame_of([14], concentration=[5])).region())


def test_a_site_that_is_late_leaves_the_others_as_they_are():
    frame = pd.read_csv(path("05"))
    sites = read_counts(frame).region().signals["wastewater"].parts
    assert {site: np.count_nonzero(part.spans) for site, part in sites.items()} == {"north": 20, "south": 24}
    renamed = frame.rename(columns={"site": "works"})
    assert "give --site-column" in said(read_counts(renamed))
    assert list(read_counts(renamed, site_column="works").region().signals["wastewater"].parts) == list(sites)


def test_wastewater_comes_from_any_column_and_of_one_pathogen(write):
    both = frame_of(new_cases=[3, 4], load=[NAN, 0.5])
    assert read_counts(both, signal="wastewater=load").series == ("cases", "wastewater")
    water = write("date,virus,a,b\n2020-09-01,flu,1,2\n2020-09-01,rsv,3,4\n", "w.csv")
    options = {"wastewater": water, "signal": "wastewater=b"}
    with pytest.raises(InputError, match="--where virus=flu"):
        read_counts(both[["date", "new_cases"]], **options)
    series = read_counts(both[["date", "new_cases"]], where="virus=rsv", **options).region()
    assert series.signals["wastewater"].values[0] == 4


def test_coverage_is_a_fraction_beside_the_counts_that_hospitals_report():
    frame = pd.read_csv(path("09")).assign(new_cases=5)
    series = assert_updates_alike(frame, 10, coverage_column="percent_hospitals_reporting")
    assert series.signals["admissions"].coverage[6::7].tolist() == (frame.iloc[:, 2] / 100).tolist()
    assert series.signals["cases"].coverage is None
    nobody = read_counts(frame_of(new_cases=[4, 0], up=[0.5, 0]), coverage_column="up").region()
    np.testing.assert_array_equal(nobody.cases, [4, NAN])


@pytest.mark.parametrize(
    "options",
    [{"detection_limit": 5}, {"site_column": "work"}, {"coverage_column": "population"}, {"dated_by": "x"}],
)
def test_an_option_that_cannot_apply_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", ".")):
        read_counts(tidy(), **options)


def test_cases_are_dated_by_what_their_column_or_the_option_says():
    frame = frame_of(new_cases=[3, 4], new_deaths=[0, 1])
    assert read_counts(frame).region().signals["cases"].dated_by == "report"
    for series in (
        assert_updates_alike(frame, 1, dated_by="onset"),
        read_counts(frame.rename(columns={"date": "onset_date"})).region(),
    ):
        assert [signal.dated_by for signal in series.signals.values()] == ["onset", "report"]


def test_cases_without_an_onset_keep_their_dates_of_report():
    reports = START + np.repeat(np.arange(30), 4)
    onsets = pd.Series(reports - np.tile([0, 1, 2, 3], 30)).mask(np.isin(np.arange(120), [5, 110, 115, 118]))
    frame = pd.DataFrame({"case_id": range(120), "date_onset": onsets, "date_report": reports})
    assert "3 of the last week's 28 by 'date_report'" in said(read_counts(frame))
    early = read_counts(frame[:112], report_date_column="date_report")
    for newer in (frame, frame[112:]):
        series = stored(merge(early.region(), read_again(newer, early.options).region()))
        assert (series.releases["cases"].undated - START).astype(int).tolist() == [1, 27, 28, 29]
        assert (series.signals["cases"].dated_by, np.nansum(series.cases)) == ("onset", 116)
    assert len(series.as_of(START + 27).releases["cases"].undated) == 2


def test_a_share_keeps_its_releases():
    first, later = frame_of(share=[0.1, 0.07]), frame_of(share=[0.1, 0.3, 0.2])
    table = pd.concat([first.assign(as_of=START + 1), later.assign(as_of=START + 2)])
    own = merge(read_counts(first).region(), read_counts(later).region())
    for series in (read_counts(table).region(), merge(own, read_counts(later).region())):
        assert len(series.releases["share"].published) == 2
        np.testing.assert_allclose(stored(series).as_of(START + 1).signals["share"].values, [0.1, 0.07])


def test_reading_options_work_among_other_keywords_or_are_refused_by_name():
    keywords = {"where": {"region": "NA"}, "seed": 3, **ICU, "signal": {"icu": "new_deaths"}}
    counts = counts_from(tidy().drop(columns="population"), keywords, end=None)
    assert (list(counts), counts.series, list(keywords)) == (["NA"], ("cases", "icu"), ["seed", "signals"])
    table = pd.DataFrame({"region": ["na"], "population": [7]})
    for source in (counts, counts["NA"]):
        for population in (7, {"NA": 7}, table):
            assert counts_from(source, {}, regions="na", population=population).region().population == 7
        with pytest.raises(InputError, match="so where= comes too late"):
            counts_from(source, {"where": "a=b"})
    with pytest.raises(InputError, match="takes no sheet="):
        read_again(tidy(), counts.options, sheet="Data")
