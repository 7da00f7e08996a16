"""Diseases as files, and their dated events."""

import re
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from smcss.cli.disease import disease as command
from smcss.epidemics.disease_settings import delay_of, generation_time_of
from smcss.epidemics.diseases import DISEASE_FILES, DISEASES
from smcss.epidemics.settings import Settings, resolve_settings
from smcss.errors import InputError
from smcss.fitting.effects import Evidence
from tests.epidemics.test_renewal import MANUAL, course, instance_of


def changed(name, **keys):
    return tomllib.loads(DISEASE_FILES[name]) | keys


def test_a_changed_copy_is_stored_whole_and_found_beside_its_settings(tmp_path):
    file = tmp_path / "mine.toml"
    assert CliRunner().invoke(command, ["covid", "-o", str(file)]).exit_code == 0
    assert resolve_settings(disease=file) == resolve_settings(disease="covid")
    assert "--overwrite" in str(CliRunner().invoke(command, ["flu", "-o", str(file)]).exception)
    assert CliRunner().invoke(command, ["covid", "-o", str(file), "--overwrite"]).exit_code == 0

    file.write_text(file.read_text().replace("mean = 5.2", "mean = 4.4"))
    (tmp_path / "settings.toml").write_text('disease = "mine.toml"')
    settings = resolve_settings(tmp_path / "settings.toml")
    stored = settings.model_dump(mode="json")
    file.unlink()
    assert Settings(**stored) == settings == resolve_settings(disease=stored["disease_file"])
    assert (settings.disease, generation_time_of(settings).mean) == ("covid", 4.4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"incubaton": [2, 1]}, "no key incubaton.*Did you mean 'incubation'"),
        ({"signals": {"icu": {}}}, "no key signals.*in a --config file"),
        ({"fractions": {"cases": 40}}, "file of flu: fractions.cases .* at most 1"),
        ({"delays": {"icu": [9, 4]}}, "no signal 'icu'"),
        ({"generation_time": None}, "needs --generation-time"),
        ({"events": {"tests": {"start": "2024-01-05"}}}, "events.tests.acts_on is missing"),
        ({"events": {"tests": {"start": "2024-01-05", "acts_on": {"case": 1}}}}, "cannot act on 'case'"),
        ({"events": {"tests": {"start": "2024-01-05", "days": 0, "acts_on": {"cases": 1}}}}, "at least 1"),
        ({"events": {"imports": {"start": "2024-01-05", "acts_on": {"cases": 1}}}}, "Rename it"),
        ({"volatility": [{"start": "2024-01-05", "end": "2024-02-05"}]}, "volatility.factor is missing"),
    ],
)
def test_a_mistake_in_a_diseases_file_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        instance_of(5, disease=changed("flu", **keys))


def test_a_users_event_acts_on_transmission_and_on_a_scale():
    event = {"start": "2024-01-03", "acts_on": {"transmission": 1, "cases": -2}}
    disease = changed("other", events={"variant": event}, fractions={"cases": 0.01})
    found = course(4, 1, fixed={"variant": np.log(2)}, disease=disease, fractions={}, population=None)
    assert found["effective_reproduction_number"] == pytest.approx([1, 1, 2, 2])
    assert found["detection_fraction"] == pytest.approx([0.01, 0.01, 0.0025, 0.0025])


def test_the_manuals_signals_and_event_are_taken():
    signals, event, _ = map(
        tomllib.loads, re.findall(r"```toml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    )
    instance = instance_of(5, ("cases", *signals["signals"]), config=signals, disease=changed("flu", **event))
    named = {"usual_icu_fraction", "icu_delay", "icu_beds_stay", "calls_factor", "end_of_free_tests"}
    assert named <= instance.rows.keys()


def covid_from(first_day, **settings):
    return instance_of(30, ("cases", "deaths"), first_day=first_day, disease="covid", **settings)


def test_a_day_more_or_less_brings_no_other_parameters():
    assert covid_from("2021-03-10").rows == covid_from("2021-03-11").rows


def test_after_its_last_day_a_diseases_events_are_no_parameters_but_leave_the_same_prior():
    before, after = covid_from("2021-12-31"), covid_from("2022-01-01")
    assert before.rows.keys() - after.rows.keys() == {"vaccine_effect", "early_scarcity"}
    assert after.prior.laws["usual_fatality_fraction"].arguments[1] == pytest.approx(np.hypot(0.35, 0.5))
    fixed = {"usual_fatality_fraction": 0.01, "deaths_drift_intercept": 0}
    found = course(1, 1, ("deaths",), fixed, disease="covid", fractions={}, first_day="2025-01-01")
    assert found["fatality_fraction"] == pytest.approx(0.01 / np.e)
    assert "vaccine_effect" in covid_from("2025-01-01", fixed={"vaccine_effect": 0}).rows


def test_an_event_added_after_the_diseases_last_day_is_estimated():
    disease = changed("covid")
    disease["events"]["free_tests"] = {"start": "2022-04-10", "acts_on": {"cases": -1}}
    rows = instance_of(30, ("cases", "deaths"), first_day="2022-04-01", disease=disease).rows
    assert "free_tests" in rows and "vaccine_effect" not in rows


def test_an_intervention_cannot_take_the_name_of_an_event():
    with pytest.raises(InputError, match="event 'vaccine_effect', so give the intervention another name"):
        resolve_settings(disease="covid", intervention="vaccine_effect=2021-02-01")


def test_an_events_effect_is_doubted_as_an_interventions_is():
    disease = changed("covid", until="2030-01-01")
    disease["events"]["closure"] = {"start": "2024-01-15", "acts_on": {"transmission": -1}}
    events = resolve_settings(disease=disease).disease_record.events
    choices = {"disease": disease, "first_day": "2024-01-01", "fixed": {"vaccine_effect": 1}}
    instance, rng = instance_of(30, ("cases", "deaths"), **choices), np.random.default_rng(0)
    theta = instance.prior.extend(np.empty((0, 500)), len(instance.rows), rng)

    def doubt(name, size):
        theta[instance.rows["closure"]] = rng.normal(size, 0.05, 500)
        return Evidence(instance, theta).doubt_of_event(name, events[name])

    assert "curve could have taken up the effect of closure" in doubt("closure", 0.02)
    assert doubt("closure", 2) is None
    assert "not estimated" in doubt("vaccine_effect", 2)


def test_omicrons_times_are_those_of_cdcs_wastewater_model():
    """A backward Weibull(1.5, 3.6), corrected for growth at 0.15 a day; then a negative binomial."""
    days = np.arange(24.0)
    weights = days**0.5 * np.exp(0.15 * days - (days / 3.6) ** 1.5)
    mean = np.average(days, weights=weights)
    variance = np.average((days - mean) ** 2, weights=weights)
    assert DISEASES["covid-omicron"].incubation.moments == pytest.approx((mean, variance**0.5), abs=0.05)
    admitted = mean + 6.987, (variance + 6.987 + 6.987**2 / 2.491) ** 0.5
    assert DISEASES["covid-omicron"].delays["admissions"].moments == pytest.approx(admitted, abs=0.05)


def test_cases_dated_by_onset_have_the_incubation_alone_unless_the_user_gives_a_delay():
    settings = resolve_settings(disease="flu")
    assert delay_of(settings, "cases").mean == 4.5
    assert delay_of(settings, "imported", by_onset=True).moments == (1.5, 0.7)
    assert (
        delay_of(resolve_settings(disease="flu", delays={"cases": "2,1"}), "cases", by_onset=True).mean == 2
    )
