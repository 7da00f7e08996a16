"""Adding days gives exactly what a fresh fit with the same design would. For revisions, see test_resuming."""

import numpy as np
import pytest

import smcss
from tests.support import QUICK, assert_same_fit, day, from_elsewhere, table

SPACED = {"knot_spacing": 10, **QUICK}


def rows(frame, first, last):
    return frame[frame["date"].between(day(first), day(last))]


@pytest.fixture(scope="module")
def early():
    return smcss.fit(table(), end=day(40), **SPACED)


@pytest.fixture(scope="module")
def whole():
    return smcss.fit(table(), **SPACED)


def test_thirty_updates_with_a_save_and_load_between_equal_one(tmp_path):
    frame = table()
    first = stepwise = smcss.fit(frame, covariates="mobility", end=day(40), **QUICK)
    for number in range(41, 71):
        stepwise.save(tmp_path / "fit.nc", overwrite=True)
        stepwise = smcss.load(tmp_path / "fit.nc").update(rows(frame, number, number))
    assert_same_fit(stepwise, first.update(frame))
    assert stepwise.posterior.sizes["beta_spline_index"] > 10


def test_updating_across_new_knots_equals_a_fresh_fit(early, whole, days_sampled):
    updated = early.update(rows(table(), 41, 70))
    assert (early.posterior.sizes["beta_spline_index"], updated.posterior.sizes["beta_spline_index"]) == (
        4,
        7,
    )
    assert_same_fit(updated, whole)
    assert days_sampled == list(range(41, 71))
    assert updated.changes[0] == f"Added 30 days, to {day(70):%F}."


@pytest.mark.parametrize("revised_day", [70, 57, 20, -1])
def test_a_revision_is_listed_and_fitted(whole, revised_day):
    frame = table()
    before = frame.loc[frame["date"] == day(revised_day), "new_cases"].item()
    frame.loc[frame["date"] == day(revised_day), "new_cases"] += 30
    updated = whole.update(frame)
    assert updated.observed.identical(smcss.fit(frame, start=day(1).date(), **SPACED).observed)
    assert updated.log_evidence != whole.log_evidence
    assert_same_fit(updated, whole.update(frame))
    assert updated.revisions.values.tolist() == [[f"{day(revised_day):%F}", "cases", before, before + 30]]
    assert f"Revised cases on 1 day, +30 in all: {day(revised_day):%F} from {before}" in updated.changes[0]


def test_a_revision_filters_the_days_from_there_on_again_and_no_other(whole, days_sampled):
    frame = table()
    frame.loc[frame["date"] == day(69), "new_cases"] += 30
    updated = whole.update(frame)
    assert days_sampled == [69, 70]
    assert updated.filtered.isel(date=slice(68)).identical(whole.filtered.isel(date=slice(68)))
    assert f"Estimates were worked out again from {day(69):%F}." in updated.changes


def test_nothing_new_changes_nothing(whole, capsys):
    assert whole.update(rows(table(), 60, 70)) is whole
    assert "nothing new" in capsys.readouterr().err


def test_the_first_window_is_frozen():
    first = smcss.fit(table(), covariates="mobility", scale_priors_to=100, end=day(40), **QUICK)
    assert first.update(table())._state.instance.design == first._state.instance.design


def test_a_lagging_covariate_is_carried_forward_and_is_a_revision_when_it_arrives():
    first = smcss.fit(table(), covariates="mobility", end=day(40), **SPACED)
    lagging = table()
    lagging.loc[lagging["date"] > day(66), "mobility"] = np.nan
    waiting = first.update(lagging)
    assert (
        f"'mobility' ends on {day(66):%F}; its last value is carried forward for 4 days"
        in waiting.warnings[-1]
    )
    assert len(np.unique(waiting.observed["covariates"][-5:])) == 1
    complete = waiting.update(table())
    assert "Revised covariate mobility on 4 days" in complete.changes[0]
    assert complete.observed.identical(first.update(table()).observed)


def test_a_backlog_is_reported_does_not_collapse_the_cloud_and_can_be_masked():
    frame, options = table(), {"knot_spacing": 10, "particles": 256, "progress": False}
    usual = rows(frame, 55, 61)["new_cases"].mean()
    frame.loc[frame["date"] == day(62), "new_cases"] = round(20 * usual)
    surprised = smcss.fit(frame, end=day(60), dispersion="weak", **options).update(frame)
    assert any(f"{round(20 * usual):,} on {day(62):%F}" in warning for warning in surprised.warnings)
    assert surprised.diagnostics["surprising_cases"].sum() == 1
    assert surprised.diagnostics["mixed"].all()
    assert len(np.unique(surprised.posterior["tau"])) > 128

    masked = surprised.update(mask_cases=day(62))
    assert not any("Surprising" in warning for warning in masked.warnings)
    fresh = smcss.fit(frame, config={"mask_cases": [day(62).date()]}, dispersion="weak", **options)
    assert masked.observed.identical(fresh.observed)
    assert masked.log_evidence == pytest.approx(fresh.log_evidence, abs=2)


def test_a_pmmh_fit_is_warm_started(days_sampled):
    options = {"method": "pmmh", "chains": 4, "iterations": 100, **SPACED}
    first = smcss.fit(table(), end=day(20), **options)
    days_sampled.clear()
    updated = first.update(table(), end=day(25))
    assert days_sampled == [21, 22, 23, 24, 25]
    assert_same_fit(updated, smcss.fit(table(), end=day(25), **options))


def test_filters_that_no_longer_replay_are_sampled_afresh(early, whole, days_sampled):
    moved = from_elsewhere(early)
    with pytest.warns(UserWarning, match="simulated was sampled afresh"):
        assert moved.paths(100).identical(early.paths(100))
    days_sampled.clear()
    assert moved.forecast(3).to_frame().equals(early.forecast(3).to_frame())
    assert not days_sampled, "once is enough"
    assert_same_fit(moved.update(table()), whole)


def test_counts_of_another_region_are_refused(early):
    with pytest.raises(smcss.InputError, match="no rows for 'simulated'"):
        early.update(table().assign(region="elsewhere"))
