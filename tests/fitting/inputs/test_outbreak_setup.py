"""What `--outbreak` takes, refuses and says, before any sampling."""

import numpy as np
import pandas as pd
import pytest

from smcss.api.entry_points import one_region
from smcss.epidemics.outbreak_settings import incubation_and_wait
from smcss.epidemics.settings import resolve_settings
from smcss.errors import InputError
from smcss.fitting.inputs.assemble import assemble


def table(cases, **more):
    return pd.DataFrame({"date": pd.date_range("2025-01-01", periods=len(cases)), "new_cases": cases, **more})


def window(data, end=None, earlier=None, **choices):
    choices = {"disease": "measles", "outbreak": True, **choices}
    return assemble(*one_region(data, None, None, end, None, None, choices, None), earlier)


@pytest.mark.parametrize(
    ("data", "choices", "words"),
    [
        (table([1, 0]), {"disease": None}, "outbreak is a setting of a disease"),
        (table([1, 0]), {"knot_spacing": 3}, "knot_spacing does not apply with --outbreak"),
        (table([1, 0]), {"trend_half_life": 7}, "trend_half_life does not apply"),
        (table([0, 0, 0]), {}, "no cases, so there is no outbreak"),
        (table([1] + [150] * 7), {}, "1,050 in a week.*without --outbreak"),
        (table([100] * 101), {}, "10,100 cases.*later --start"),
        (table([1, 1, 0], imported=[0, 2, 0]), {}, "on 2025-01-02 it has 2 imported cases among only 1"),
    ],
)
def test_what_it_cannot_fit_is_refused_with_the_way_out(data, choices, words):
    with pytest.raises(InputError, match=words):
        window(data, **choices)


def test_the_diseases_events_and_feedback_are_named_as_left_out():
    assert "'vaccine_effect', 'caution'" in " ".join(window(table([1, 0, 2]), disease="covid").notes)
    assert "dated events" not in " ".join(window(table([1, 0, 2])).notes)


def test_a_later_start_takes_the_end_of_a_large_outbreak_and_keeps_its_total():
    instance = window(table([500] * 30 + [0, 3, 1, 0]), start="2025-01-31").instance
    assert str(instance.dates[0]) == "2025-02-01" and instance.knowns["earlier_count"] == 15_000


def test_cases_after_months_of_zeros_are_a_new_outbreak():
    counts = [2, 3] + [0] * 100 + [1, 0, 4]
    found = window(table(counts))
    assert str(found.instance.dates[0]) == "2025-04-13" and found.instance.knowns["earlier_count"] == 5
    assert any("between 2025-01-02 and 2025-04-13" in one and "--start" in one for one in found.warnings)
    assert window(table(counts), start="2025-01-01").instance.days == len(counts)
    assert (
        window(table([2, 3] + [0] * 65 + [1])).instance.days == 68
    )  # Missed chains of measles last so long.


def test_a_long_series_is_fitted_from_its_last_months_of_cases():
    found = window(table([1] * 400 + [0] * 50), disease="covid")
    assert found.instance.days == 181 + 50 and found.instance.knowns["earlier_count"] == 219
    assert any("slow on long series" in one and "219 cases before" in one for one in found.warnings)
    assert window(table([1] * 400), disease="covid", start="2025-01-01").instance.days == 400


@pytest.mark.parametrize(
    ("more", "days"), [([1] * 100, 250), ([1] * 200, 181), ([0] * 300, 450), ([0] * 70 + [1, 1], 2)]
)
def test_an_update_keeps_day_1_until_that_is_outgrown(more, days):
    earlier = window(table([1] * 150), disease="covid").instance
    assert window(table([1] * 150 + more), earlier=earlier, disease="covid").instance.days == days


def test_a_constant_reproduction_number_has_no_fluctuation():
    def is_fixed(**fixed):
        return window(table([1, 0]), fixed=fixed).instance.prior.laws["transmission_fluctuation"].is_fixed

    assert is_fixed(transmission_sd=0) and not is_fixed(transmission_sd=0.1)


def test_a_correction_leaves_whole_people_and_their_total():
    values = window(table([3, 4, 4, -2, 1])).instance.values[:, 0]
    values = values[~np.isnan(values)]  # The day of the correction has no count of its own.
    assert (values == np.rint(values)).all() and values.min() >= 0 and values.sum() == 10


def test_small_counts_suggest_it():
    def suggests(cases, **choices):
        return any("--outbreak" in note for note in window(table(cases), **choices).notes)

    assert suggests([2, 0, 1, 0], outbreak=None)
    assert not suggests([2, 0, 1, 0]) and not suggests([900, 800, 700], outbreak=None)


@pytest.mark.parametrize("report", [{}, {"report_date_column": "date_reported"}])
def test_a_line_list_reaches_the_day_that_the_user_names(report):
    onsets = pd.to_datetime(["2025-01-01", "2025-01-09", "2025-01-12"])
    people = pd.DataFrame({"case_id": [1, 2, 3], "onset": onsets, "date_reported": onsets})
    assert any("--end DATE --gaps zeros" in note for note in window(people, **report).notes)
    instance = window(people, end="2025-02-10", gaps="zeros", **report).instance
    assert str(instance.dates[-1]) == "2025-02-10" and np.nansum(instance.values) == 3
    assert (instance.values[12:30] == 0).all()


@pytest.mark.parametrize(
    ("choices", "by_onset", "moments", "has_queue"),
    [
        ({"disease": "ebola"}, True, (10.3, 8.2), False),
        ({"disease": "ebola"}, False, (13.3, 8.7), True),
        ({"disease": "other", "generation_time": (6, 3), "delays": {"cases": (8, 4)}}, True, (8, 4), True),
    ],
)
def test_the_incubation_and_the_queue_add_up_to_the_delay(choices, by_onset, moments, has_queue):
    (mean, sd), wait = incubation_and_wait(resolve_settings(**choices), "cases", by_onset)
    assert (mean + wait, np.sqrt(sd**2 + wait * (1 + wait))) == pytest.approx(moments)
    assert (wait > 0) == has_queue
