"""Made-up files in layouts that are easily misread, each with its right reading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from smcss.errors import InputError
from smcss.reading import ReadOptions, merge, read_again, read_counts
from tests.reading.samples import assert_same, reported

ADDED, WHOLE = {"report_date_column": "report_date"}, {"as_of_column": "report_date"}


def path(start):
    (found,) = (Path(__file__).parent / "layouts").glob(f"{start}*.csv")
    return found


def said(counts):
    return " ".join(counts.notes + counts.warnings)


@pytest.mark.parametrize(
    ("file", "options", "series", "last", "total", "values"),
    [
        ("02a", WHOLE, "cases", "2026-03-14", 5415, 56),
        ("02b", ADDED, "cases", "2026-03-14", 5415, 56),
        ("03", {"regions": "ALLN"}, "cases", "2026-03-14", 1363, 10),
        ("03", {"regions": "ALLN", "sum_rows": True}, "cases", "2026-03-14", 1363, 10),
        ("04", {"sum_rows": True}, "cases", "2026-03-08", 789, 10),
        ("08", {}, "imported", "2026-03-14", 642, 70),
        ("08", {}, "cases", "2026-03-14", 904, 70),
        ("10", {"cumulative": False}, "cases", "2025-12-31", 14445, 12),
        ("11", {"cases_column": "Mumps, Current week"}, "cases", "2021-05-22", 30, 20),
        ("12", {"cases_column": ""}, "cases", "2026-03-14", 799, 21),
        ("12", {"signal": "cases=@4"}, "cases", "2026-03-14", 799, 21),
        ("13", {}, "cases", "2026-03-28", 3544, 12),
        ("13", {"year_column": "@3", "week_column": "@2"}, "cases", "2026-03-28", 3544, 12),
        ("14", {}, "wastewater", "2026-03-11", 5031.5, 10),
        ("15", {}, "cases", "2026-03-14", 2276, 12),
        ("15", {"delay_columns": "cases_"}, "cases", "2026-03-14", 2276, 12),
        ("16", {"regions": "Ashford"}, "cases", "2026-03-14", 520, 10),
        ("24", {"where": "target=wk inc hosp"}, "admissions", "2026-02-07", 250, 6),
        ("25", {"region_column": "REGION", "regions": "North"}, "cases", "2026-02-11", 248, 10),
        ("26", {}, "deaths", "2026-02-03", 215, 30),
    ],
)
def test_the_right_counts_and_the_same_from_an_update(file, options, series, last, total, values):
    counts = read_counts(path(file), **options)
    again = read_again(path(file), ReadOptions.from_json(counts.options.to_json())).region()
    for region in (counts.region(), merge(counts.region(), again)):
        signal = region.signals[series]
        dates = region.dates[signal.spans > 0].astype(str)
        assert (dates[-1], np.nansum(signal.values), len(dates)) == (last, pytest.approx(total), values)


@pytest.mark.parametrize(
    ("first", "newer", "is_read"),
    [
        ("date a b c", "date a b c", True),
        ("date a b c", "date a b2 c", True),
        ("date a b c", "a date b d", True),
        ("date a 2025 c", "date a 2026 c", True),
        ("date a b c", "date b a c", False),
        ("date a b c", "date a new b c", False),
        ("date a b c", "date b c", False),
        ("date a 2025 c", "date 2026 a c", False),
    ],
)
def test_an_update_refuses_a_place_that_now_holds_another_column(first, newer, is_read):
    def frame(headers):
        days = pd.date_range("2025-01-01", periods=4)
        return pd.DataFrame({name: days if name == "date" else [5, 3, 6, 2] for name in headers.split()})

    options = ReadOptions.from_json(read_counts(frame(first), signal="cases=@3").options.to_json())
    if is_read:
        assert read_again(frame(newer), options).region().cases.sum() == 16
    else:
        with pytest.raises(InputError, match=r"another order.*@3 was .* would now be"):
            read_again(frame(newer), options)


@pytest.mark.parametrize(
    ("file", "options", "right"), [("02a", ADDED, "--as-of"), ("02b", WHOLE, "--report-date")]
)
def test_a_triangle_of_the_other_kind_names_the_other_option(file, options, right):
    with pytest.raises(InputError, match=f"with {right}-column"):
        read_counts(path(file), **options)
    assert f"with {right}-column" in said(read_counts(path(file), cumulative=False, **options))


@pytest.mark.parametrize("date_column", [None, "reference_date"])
def test_only_a_triangle_of_additions_is_added_up(date_column):
    with pytest.raises(InputError, match="the later as --as-of-column"):
        read_counts(path("02a"), date_column=date_column, sum_rows=True)
    assert read_counts(path("02b"), date_column=date_column, sum_rows=True).region().cases.sum() == 5415


@pytest.mark.parametrize(
    ("file", "options", "words"),
    [
        ("04", {"sum_rows": True}, "is the total of the other rows"),
        ("09", {}, "'percent_hospitals_reporting' is not used"),
        ("11", {"cases_column": "Mumps, Current week"}, "10 blanks with a dash"),
        ("26", {}, "3 deaths without a date"),
    ],
)
def test_what_was_assumed_or_left_out_is_said(file, options, words):
    assert words in said(read_counts(path(file), **options))


def test_a_region_that_was_asked_for_shows_its_column_under_any_header():
    frame = pd.read_csv(path("03")).rename(columns={"geoRegion": "wo"})
    assert np.nansum(read_counts(frame, regions="ALLN", sum_rows=True).region().cases) == 1363
    assert np.nansum(read_counts(frame, sum_rows=True).region().cases) == 1363  # It is the total of the rest.


def test_a_total_is_remembered_for_a_file_too_short_to_show_it():
    frame = pd.read_csv(path("04")).drop(columns="subtype")
    first = read_counts(frame[:-3], sum_rows=True)
    assert np.nansum(merge(first.region(), read_again(frame[-3:], first.options).region()).cases) == 789


def test_a_table_of_any_shape_may_be_of_the_signal_in_its_name(write):
    counts = read_counts(
        write("region,2026-01-03,2026-01-10,2026-01-17\nA,5,9,30\n", "patients_in_hospital.csv")
    )
    occupancy = counts["A"].signals["occupancy"]
    assert reported(occupancy.values, occupancy.spans) == [(5, 1), (9, 1), (30, 1)]


def test_a_total_is_known_by_its_name_where_its_parts_fall_short():
    frame = pd.read_csv(path("04")).drop(columns="type")
    frame.loc[frame.subtype == "H3", "new_cases"] //= 2
    assert np.nansum(read_counts(frame, sum_rows=True).region().cases) == 789
    parts = frame[frame.subtype != "total"]
    assert np.nansum(read_counts(parts, sum_rows=True).region().cases) == parts.new_cases.sum()


def test_a_total_among_the_rows_of_a_wide_table_is_not_added(write):
    text = "region,type,2026-01-01,2026-01-02\nA,All types,5,9\nA,x,2,4\nA,y,3,5\n"
    assert read_counts(write(text, "cases.csv"), sum_rows=True, cumulative=False)["A"].cases.tolist() == [
        5,
        9,
    ]


MONTHS = pd.date_range("2024-01-01", periods=4, freq="MS")


@pytest.mark.parametrize(
    ("dating", "options"),
    [
        ({"date": MONTHS}, {}),
        ({"date": MONTHS + pd.offsets.MonthEnd()}, {}),
        ({"date": MONTHS.strftime("%Y-%m")}, {"date_format": "%Y-%m"}),
        *(({"month": MONTHS.strftime(form)}, {}) for form in ("%Y-%m", "%m/%Y", "%Y%m", "%B %Y", "%b-%y")),
        ({"year": 2024, "month": [1, 2, 3, 4]}, {}),
        ({"year": 2024, "month": MONTHS.strftime("%b")}, {}),
    ],
)
def test_a_month_ends_on_its_last_day_however_it_is_dated(dating, options):
    frame = pd.DataFrame(dating | {"new_cases": [5, 9, 7, 8]})
    first = read_counts(frame[:3], **options)
    series = merge(first.region(), read_again(frame[3:], first.options).region())
    assert reported(series.cases, series.case_spans) == [(5, 31), (9, 29), (7, 31), (8, 30)]
    assert (str(series.dates[0]), str(series.dates[-1])) == ("2024-01-01", "2024-04-30")


def test_months_as_columns_and_absent_months(write):
    path = write("region,2024-01-01,2024-02-01,2024-03-01,2024-05-01\nA,5,9,2,4\n", "new_cases.csv")
    series = read_counts(path, gaps="zeros")["A"]
    assert reported(series.cases, series.case_spans) == [(5, 31), (9, 29), (2, 31), (0, 30), (4, 31)]


@pytest.mark.parametrize("step", ["D", "W-MON", "MS"])
@pytest.mark.parametrize("week_date", [None, "start", "end"])
def test_dates_as_columns_stand_for_the_same_periods_as_dates_in_rows(write, step, week_date):
    rows = pd.DataFrame(
        {"date": pd.date_range("2021-01-01", periods=4, freq=step), "cases": [50, 30, 80, 20]}
    )
    turned = write(rows.set_index("date").T.rename(index={"cases": "A"}).to_csv(), "cases.csv")
    long, wide = (read_counts(one, cumulative=False, week_date=week_date) for one in (rows, turned))
    for key in ("dates", "cases", "case_spans"):
        np.testing.assert_array_equal(getattr(wide.region(), key), getattr(long.region(), key))
    assert len(wide.warnings) == len(long.warnings)


def test_undated_counts_are_reported_where_regions_are_columns(write):
    rows = "".join(f"2021-01-0{day},{day % 3},{day % 4}\n" for day in range(1, 9))
    counts = read_counts(write(f"date,Ashford,Brook\n{rows}unknown,30,40\n", "cases.csv"), cumulative=False)
    assert "70 cases without a date" in said(counts)


def test_quarterly_counts_are_not_taken_for_those_of_single_days():
    rows = pd.DataFrame({"date": pd.date_range("2021", periods=4, freq="QS"), "new_cases": [50, 70, 30, 40]})
    with pytest.raises(InputError, match=r"about 91 days apart.*--gaps missing"):
        read_counts(rows).region()
    assert read_counts(rows, gaps="missing").region().case_spans.sum() == 4


@pytest.mark.parametrize(("header", "options"), [("total_cases", {}), ("new_cases", {"week_date": "end"})])
def test_the_1st_stays_for_a_running_total_or_where_it_ends_the_month(header, options):
    series = read_counts(pd.DataFrame({"date": MONTHS, header: [5, 9, 17, 28]}), **options).region()
    assert str(series.dates[-1]) == "2024-04-01"


def test_dashes_among_counts_without_any_zero_draw_a_warning(write):
    text = "date,new_cases\n2026-01-01,2\n2026-01-02,-\n2026-01-03,1\n"
    assert "write 0 in its place" in said(read_counts(write(text)))


def test_delays_as_columns_are_the_same_triangle_as_rows():
    wide = pd.read_csv(path("15"), parse_dates=["date"])
    rows = wide.melt("date", value_name="cases").dropna()
    rows["report_date"] = rows.date + pd.to_timedelta(7 * rows.pop("variable").str[-2].astype(int), "D")
    expected = read_counts(rows, **ADDED).region()
    running = wide.set_index("date").cumsum(axis=1).reset_index()
    unitless = wide.set_axis(["date", "d0", "d1", "d2", "d3"], axis=1).assign(total=1)
    for frame, options in [
        (wide, {}),
        (wide.fillna(0), {}),
        (wide.rename(columns={"cases_3w": "cases_>2w"}), {}),
        (running, {}),
        (unitless, {"delay_columns": "d"}),
    ]:
        series = read_counts(frame, **options).region()
        assert_same(series, expected)
        np.testing.assert_array_equal(series.as_of("2026-02-07").cases, expected.as_of("2026-02-07").cases)
    assert "in row 0, adds nothing" in said(read_counts(wide.replace(116, np.nan)))
    with pytest.raises(InputError, match="several rows for one region and date"):
        read_counts(pd.concat([wide, wide[:1]]))
    with pytest.raises(InputError, match="no columns such as 'value_0'"):
        read_counts(wide, delay_columns="value_")


def test_yearly_rows_fail_their_own_region_and_a_mistyped_year_only_those_asked_for():
    counts = read_counts(path("16"))
    assert np.nansum(counts["Ashford"].cases) == 520
    with pytest.raises(InputError, match="a year or so apart"):
        counts["Brookside"]
    frame = pd.read_csv(path("16"))[:10]
    both = pd.concat([frame, frame.assign(region="Cedar").replace("2026-03-14", "2062-03-14")])
    assert np.nansum(read_counts(both, regions="Ashford").region().cases) == 520
    with pytest.raises(InputError, match=r"'2062-03-14' is 13,1\d\d days from"):
        read_counts(both)


def test_a_column_of_one_name_holds_what_each_files_name_says(write):
    beds = write("date,value\n2026-01-03,5\n2026-01-10,9\n", "target-hospital-admissions.csv")
    visits = write("date,value\n2026-01-03,0.02\n2026-01-10,0.03\n", "target-ed-visits-prop.csv")
    for options in ({}, {"admissions_column": "value"}, {"signal": ["admissions=value", "share=value"]}):
        counts = read_counts(beds, visits, **options)
        signals = counts.region().signals
        assert (np.nansum(signals["admissions"].values), np.nansum(signals["share"].values)) == (14, 0.05)
        assert read_again(visits, counts.options).series == ("share",)
    assert read_counts(beds, cases_column="value", cumulative=False).series == ("cases",)
