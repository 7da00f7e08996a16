"""From counts to a model: the start, what is frozen, and the messages for data that cannot be fitted."""

import numpy as np
import pandas as pd
import pytest

import smcss
from smcss.fitting.inputs.assemble import assemble
from smcss.fitting.inputs.covariates import keep_covariates
from smcss.fitting.request import make_request
from smcss.reading import ReadOptions

CASES = [0, 1, 0, 2, 1, 0, 1, 3, 2, 5, 4, 6, 8, 7, 9, 12, 11, 15, 13, 18, 20, 19, 25, 22, 30]


def counts(cases=CASES, step="D", **columns):
    dates = pd.date_range("2020-03-01", periods=len(cases), freq=step)
    base = {"region": "town", "date": dates, "new_cases": cases, "new_deaths": 0, "population": 50_000}
    return pd.DataFrame(base | columns)


def window(frame, covariates=(), **settings):
    series = keep_covariates(smcss.read_counts(frame).region(), covariates)
    return assemble(series, make_request(ReadOptions(), covariates, None, settings))


def test_day_one_is_when_cases_reach_the_threshold_and_id0_sums_the_five_days_before():
    instance = window(counts()).instance
    assert str(instance.dates[0]) == "2020-03-08"
    assert instance.knowns["detected_infectious"] == 0 + 2 + 1 + 0 + 1
    assert instance.values[:3, 0].tolist() == [3, 2, 5]
    assert instance.spans[:2, 1].tolist() == [0, 1]


def test_start_and_start_cases_move_day_one():
    assert str(window(counts(), start_cases=10).instance.dates[0]) == "2020-03-09"
    instance = window(counts(), start="2020-03-12").instance
    assert instance.knowns["detected_infectious"] == 1 + 3 + 2 + 5 + 4


def test_data_that_begin_mid_epidemic_give_up_five_days_and_say_so():
    built = window(counts([100] * 30))
    assert str(built.instance.dates[0]) == "2020-03-06"
    assert built.instance.knowns["detected_infectious"] == 500
    assert "Cases reached 6 on 2020-03-01" in built.notes[-1]
    assert "under way" in built.warnings[0]


def test_an_ongoing_start_counts_the_earlier_cases():
    built = window(counts([100] * 90), start="2020-05-10", initial_state="ongoing")
    origin = built.instance.knowns
    waiting = 500 * np.exp(built.instance.prior.laws["noninfectious_ratio"].arguments[0])
    assert waiting == pytest.approx(100 * 21, rel=0.05)
    assert origin["detected_recovered"] + waiting + origin["detected_infectious"] == pytest.approx(
        7000, rel=0.02
    )
    assert not built.warnings


def test_weekly_totals_start_on_the_first_day_of_a_week():
    instance = window(counts([7, 70, 140, 210, 280], step="7D")).instance
    assert str(instance.dates[0]) == "2020-03-02"
    assert instance.knowns["detected_infectious"] == pytest.approx(5)
    assert (instance.values[6, 0], instance.spans[6, 0]) == (70, 7)


def test_prior_scaling_uses_the_published_total():
    cases = [*CASES, -14]
    assert window(counts(cases), scale_priors_to=100).instance.design.prior_ratio == sum(cases) / 100


def test_covariates_are_standardised_over_the_modelled_days():
    values = np.arange(25.0) ** 2
    instance = window(counts(Work=values), ["work"]).instance
    modelled = values[7:]
    np.testing.assert_allclose(
        instance.terms["covariates:beta"].weights[:, 0], (modelled - modelled.mean()) / modelled.std(ddof=1)
    )


def test_kernel_smoothing_is_a_gaussian_mean():
    values = np.sin(np.arange(25.0))
    smooth = window(counts(work=values), ["work"], covariate_smoothing=1.5).instance.inputs.covariates[:, 0]
    weights = np.exp(-0.5 * ((np.arange(25) - 12) / 1.5) ** 2)
    assert smooth[12 - 7] == pytest.approx(np.sum(weights * values) / weights.sum(), abs=1e-4)


def test_knots_at_a_fixed_spacing_are_twice_as_far_apart_for_the_death_fraction():
    design = window(counts(), knot_spacing=5).instance.design
    assert (design.knots["beta"].spacing, design.knots["omega"].spacing) == (5, 10)


def test_masks_apply_to_their_own_region():
    spans = window(counts(), mask_cases={"Town": ["2020-03-10"], "city": "2020-03-11"}).instance.spans
    assert spans[1:4, 0].tolist() == [1, 0, 1]


def test_a_mask_that_leaves_nothing_out_is_named():
    with pytest.raises(smcss.InputError, match=r"no series 'deths' to mask\. Did you mean 'deaths'"):
        window(counts(), mask={"deths": "2020-03-10"})
    notes = window(counts(step="7D"), mask_cases="2020-06-02").notes
    assert "cases: no value is dated 2020-06-02, so none is masked there." in notes


HOLE = [*range(15), np.nan, *range(9)]
FAULTS = {
    "population too small": (
        counts(population=100),
        {},
        r"town: its population, 100, is no larger than its 234",
    ),
    "no population": (counts().drop(columns="population"), {}, "population is not known. Give --population"),
    "too few days": (counts(CASES[:12]), {}, "too few days: it has 5 days"),
    "no cases": (counts([0] * 30), {}, "0 cases in all"),
    "deaths without cases": (
        counts(new_deaths=[50, 40] * 12 + [9]),
        {},
        "deaths are impossible beside 234 cases",
    ),
    "no lead-in": (
        counts(),
        {"start": "2020-03-01"},
        "no cases in the 5 days before 2020-03-01.*such as 2020-03-07",
    ),
    "start outside": (counts(), {"start": "2021-01-01"}, "outside its data, 2020-03-01 to 2020-03-25"),
    "missing covariate": (counts(work=HOLE), {"covariates": "work"}, r"'work' has no value.*\(2020-03-16\)"),
    "constant covariate": (counts(work=2.5), {"covariates": "work"}, "'work' is 2.5 on every modelled day"),
    "misspelt covariate": (counts(work=np.arange(25.0)), {"covariates": "wrok"}, "Did you mean 'work'"),
    "misspelt setting": (counts(), {"knot_spaceing": 7}, "Did you mean 'knot_spacing'"),
    "misspelt parameter": (counts(), {"fixed": {"tua": 0.2}}, "Did you mean 'tau'"),
    "bad mask": (counts(), {"mask_cases": "March 3"}, "mask_cases cannot be 'March 3'"),
    "no particles": (counts(), {"particles": 0}, "particles cannot be 0"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(fault):
    frame, options, message = FAULTS[fault]
    with pytest.raises(smcss.InputError, match=message):
        smcss.fit(frame, **options)
