"""The policies for negative corrections, zeros and masks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smcss.errors import InputError
from smcss.reading import prepare
from tests.reading.samples import assert_same, reported, series_of

CORRECTED = series_of(new_cases=[10, 30, -8, 5])
SILENT_WEEK = [0] * 6


def folded(**columns):
    return prepare(series_of(**columns), negative="zero", zeros="gaps")


@pytest.mark.parametrize(
    ("policy", "expected"),
    [("zero", [10, 30, 0, 5]), ("missing", [10, 30, np.nan, 5]), ("redistribute", [8, 24, np.nan, 5])],
)
def test_negative_policies(policy, expected):
    prepared = prepare(CORRECTED, negative=policy, zeros="counts")
    np.testing.assert_array_equal(prepared.cases, expected)
    assert "1 negative count (-8 on 2020-09-03)" in prepared.notes[-1]
    assert CORRECTED.cases[2] == -8


def test_negatives_can_be_an_error():
    with pytest.raises(InputError, match="-8 on 2020-09-03"):
        prepare(CORRECTED, negative="error", zeros="counts")


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(
    st.lists(st.sampled_from([0, 0, 0, 1, 2, 40, 700, -1, -90, None]), max_size=60),
    st.sampled_from(["counts", "gaps"]),
)
def test_redistribute_keeps_the_total_in_whole_counts_that_do_not_overlap(values, zeros):
    series = series_of(new_cases=[3, *values], new_deaths=[*values[::-1], 3])
    prepared = prepare(series, negative="redistribute", zeros=zeros)
    for measure in ("cases", "deaths"):
        counts, spans = prepared.signals[measure].values, prepared.signals[measure].spans
        days = np.flatnonzero(spans)
        assert counts[days].sum() == max(np.nansum(series.signals[measure].values), 0)
        assert (counts[days] >= 0).all() and (counts[days] % 1 == 0).all()
        np.testing.assert_array_equal(np.isnan(counts), spans == 0)
        assert (spans[days] <= np.diff(days, prepend=-1)).all()


def test_zeros_and_dumps_become_the_weekly_rows_that_they_stand_for():
    cases, deaths = [700, 650, 810, 540], [3, 0, 1, 5]
    daily = folded(
        new_cases=[count for total in cases for count in [*SILENT_WEEK, total]],
        new_deaths=[count for total in deaths for count in [*SILENT_WEEK, total]],
    )
    weekly = series_of([6, 13, 20, 27], new_cases=cases, new_deaths=deaths)
    for key in ("dates", "cases", "deaths", "case_spans", "death_spans"):
        np.testing.assert_array_equal(getattr(daily, key), getattr(weekly, key))


def test_zeros_after_the_last_report_are_not_yet_reported():
    series = folded(new_cases=[100] * 14 + [0, 0, 300, 0, 0, 0])
    assert reported(series.cases, series.case_spans)[-2:] == [(100, 1), (300, 3)]


@pytest.mark.parametrize("days", [10, 30, 300])
def test_the_zeros_after_an_epidemic_has_died_out_stay_counts(days):
    cases = [9, 9, 7, 4, 5, 3, 4, 0, 2, 1, 0, 3, 1, 0, 2, 0, 0, 1, 0, 1] + [0] * days
    series = folded(new_cases=[50] * len(cases), new_deaths=cases)
    assert folded(new_cases=cases).cases.tolist() == series.deaths.tolist() == cases


def test_the_zeros_after_a_publisher_has_stopped_are_missing_or_draw_a_warning():
    cases = [20] * 14 + [0] * 100
    assert np.isnan(folded(new_cases=cases).cases[14:]).all()
    (warning,) = prepare(series_of(new_cases=cases), negative="zero", zeros="counts").warnings
    assert "the zeros from 2020-09-15 on look like days that are not yet reported" in warning


def test_a_straggler_between_reports_goes_with_the_next():
    series = folded(new_cases=[100] * 14 + [0, 0, 0, 0, 0, 1, 700])
    assert reported(series.cases, series.case_spans)[-2:] == [(100, 1), (701, 7)]


@pytest.mark.parametrize("mean", [0.2, 1, 3])
def test_the_zeros_of_a_small_county_stay_counts(mean):
    cases = np.random.default_rng(0).negative_binomial(3, 3 / (3 + mean), 3000)
    assert (folded(new_cases=cases).cases == 0).sum() >= 0.98 * (cases == 0).sum()


def test_zeros_before_an_epidemic_stay_counts():
    cases = [1] + [0] * 30 + [4, 3, 9, 12]
    assert folded(new_cases=cases).cases.tolist() == cases


def test_zeros_at_face_value_come_with_a_warning():
    series = series_of(new_cases=[100] * 7 + [*SILENT_WEEK, 700] * 4)
    prepared = prepare(series, negative="zero", zeros="counts")
    assert_same(prepared, series)
    assert "look like weekly reporting" in prepared.warnings[0]


def test_a_mask_hides_one_measure():
    series = series_of(new_cases=[1, 2, 3], new_deaths=[4, 5, 6])
    prepared = prepare(series, negative="zero", zeros="counts", masks={"deaths": ["2020-09-02"]})
    assert (prepared.case_spans.tolist(), prepared.death_spans.tolist()) == ([1, 1, 1], [1, 0, 1])
