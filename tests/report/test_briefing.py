"""Briefings of real fits, and the rules by which regions and diseases are matched and added."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import smcss
from smcss import InputError
from smcss.fitting.headline import Headline
from smcss.report.briefing import page as briefing
from smcss.report.briefing.burden import Burden, added, trailing_weeks
from smcss.report.briefing.figures import Figures
from smcss.report.briefing.regions import chosen_places, places_of
from smcss.report.briefing.sheets import leading_sheet, sheet_of
from smcss.report.briefing.sources import Finding, chosen_series
from smcss.report.measures import LOW_MEDIAN_HIGH, Measure
from smcss.report.writing import write_report
from smcss.signals import BUILT_IN
from smcss.store.folder import RunFolder
from smcss.store.manifest import Entry
from tests.report import made_up
from tests.report.markup import of_class, points, read, rows, words

WEEKS = pd.date_range("2025-01-18", periods=4, freq="7D")
HILL = made_up.PLACES["population"][0] / 100_000


def tables(page):
    """Of the first sheet, by heading."""
    diseases = of_class(of_class(page, "sheet")[0], "disease")
    return {words(one.find(".//h2")): rows(one.find(".//table")) for one in diseases}


def rates(counts):
    return [f"{count / HILL:.1f}" for count in counts]


@pytest.fixture(scope="module")
def page(briefing_page):
    return read(briefing_page)


def test_the_first_sheet_has_each_disease_and_then_both(page, season_runs):
    assert words(page.find(".//h1")) == "Influenza and RSV in Hill"
    assert list(tables(page)) == ["Influenza", "RSV", "Combined"]
    trends = [words(one).lower() for one in of_class(of_class(page, "sheet")[0], "trend")]
    fits = smcss.load(season_runs[0], "Hill"), smcss.load(season_runs[1], "08")
    assert trends == [fit.headline.trend for fit in fits]
    assert "all turn out high together" in words(of_class(page, "notes")[0])
    assert not any("open" in details.attrib for details in page.iter("details"))
    assert all(sentence in words(of_class(page, "method")[0]) for sentence in fits[1].assumptions)


def test_rates_are_the_data_the_stored_forecast_and_the_same_weeks_of_earlier_years(page, season_runs):
    counts = made_up.weekly_admissions(120, 400).query("region == 'Hill'").set_index("date")["new_admissions"]
    stored = pd.read_csv(season_runs[0] / "forecast.csv").query("region == 'Hill' and period == 'week'")
    now, interval, last_year, year_before = tables(page)["Influenza"]
    assert now[1:] == rates([counts["2025-01-11"], *stored["q500"]])
    assert interval[2:] == list(map("–".join, zip(rates(stored["q025"]), rates(stored["q975"]), strict=True)))
    assert last_year == ["2023–24", *rates(counts["2024-01-13":"2024-02-10"])]
    assert year_before == ["2022–23", *rates(counts["2023-01-14":"2023-02-11"])]


def test_a_run_that_lags_and_has_no_forecast_gets_one_of_the_same_weeks(page, season_runs):
    made = smcss.load(season_runs[1], "08").forecast(35).weekly["admissions"]
    now, _, no_season = tables(page)["RSV"]
    assert now[2:] == rates(made.sel(date=WEEKS, statistic="q500").values)
    assert no_season == ["The data have no earlier season of these weeks."]
    assert not (season_runs[1] / "forecast.csv").exists()
    flu, rsv, both = (np.array(table[0][2:], float) for table in tables(page).values())
    np.testing.assert_allclose(both, flu + rsv, atol=0.11)
    assert "in the week to 4 Jan" in words(of_class(page, "together")[0])


def test_a_scenario_is_not_passed_off_as_the_forecast(season_runs, tmp_path):
    folder = RunFolder(shutil.copytree(season_runs[0], tmp_path / "flu"))
    folder.write("run.json", [replace(folder.manifest(), forecast_scenario=("Halved.",)).encode()])
    stored = pd.read_csv(folder.path / "forecast.csv")
    stored.assign(q500=0).to_csv(folder.path / "forecast.csv", index=False)
    shown = read(
        write_report(folder.path, tmp_path / "b.html", regions="hill", briefing=True, progress=False)
    )
    plain = stored.query("region == 'Hill' and period == 'week'")["q500"]
    assert tables(shown)["Influenza"][0][2:] == rates(plain)


def test_fits_and_runs_in_python_give_the_page_of_their_folders(page, season_runs, tmp_path):
    given = [smcss.open_run(season_runs[0]), smcss.load(season_runs[1], "08")]
    assert tables(read(write_report(given, tmp_path / "b.html", regions="08", progress=False))) == tables(
        page
    )


def test_too_many_regions_are_refused_before_any_is_opened(season_runs, tmp_path, monkeypatch):
    monkeypatch.setattr(briefing, "MOST_REGIONS", 1)
    monkeypatch.delattr(RunFolder, "load_region")
    with pytest.raises(InputError, match=r"up to 1 regions, not 2\. Choose some with --region"):
        write_report(season_runs, tmp_path / "b.html", progress=False)


def test_runs_of_different_places_are_refused(season_runs, tmp_path):
    fits = [smcss.load(season_runs[0], "Hill"), smcss.load(season_runs[1], "56")]
    with pytest.raises(InputError, match=r"No region is in all of these runs: .* has 'Hill'; .* has '56'"):
        write_report(fits, tmp_path / "b.html", progress=False)
    assert not (tmp_path / "b.html").exists()


def entries(*names):
    return [Entry(region, aliases=tuple(aliases)) for region, *aliases in map(str.split, names)]


@pytest.mark.parametrize(
    ("runs", "matched"),
    [
        (
            [["Colorado 08 CO", "Utah"], ["8", "utah"]],
            {"Colorado": ["Colorado", "8"], "Utah": ["Utah", "utah"]},
        ),
        ([["all"], ["08 Colorado"]], {"Colorado": ["all", "08"]}),
        ([["all"], ["all"]], {"all": ["all", "all"]}),
        ([["Utah"], ["Ohio"]], {"Ohio": ["Ohio"], "Utah": ["Utah"]}),
        ([["all"], ["Ohio", "Utah"]], {"all": ["all"], "Ohio": ["Ohio"], "Utah": ["Utah"]}),
    ],
)
def test_regions_are_matched_by_any_of_their_names(runs, matched):
    places = places_of([entries(*names) for names in runs])
    assert {place.name: [one.region for one in place.entries.values()] for place in places} == matched


def test_counties_of_one_name_stay_apart():
    places = places_of([entries("08121 Washington", "49053 Washington"), entries("49053 Washington")])
    assert [len(place.entries) for place in places] == [1, 2]
    assert len(places_of([entries("08121 Washington"), entries("49053 Washington")])) == 2
    assert chosen_places(places, ["49053"]) == [places[1]]
    with pytest.raises(InputError, match="could be"):
        chosen_places(places, ["Washington"])


def test_admissions_are_shown_or_else_what_most_runs_have():
    has = [("cases", "admissions", "share"), ("cases", "share"), ("deaths", "share"), ("wastewater",)]
    assert chosen_series(has) == ["admissions", "share", "share", "wastewater"]


def burden(level, population=1e6, series="admissions", last="2025-01-11", weeks=20):
    """Weekly values that rise by 1% to `level`, and a forecast of half to twice that."""
    measure, days = Measure.of(BUILT_IN[series]), pd.date_range(end=last, periods=7 * weeks)
    weekly = level * 1.01 ** np.arange(1 - weeks, 1)
    daily = pd.Series(np.repeat(weekly / (7 if measure.is_total else 1), 7), days)
    saturdays = pd.date_range(last, WEEKS[-1], freq="7D")[1:]
    ahead = pd.DataFrame([[level / 2, level, 2 * level]] * len(saturdays), saturdays, LOW_MEDIAN_HIGH)
    return Burden(measure, population, trailing_weeks(daily, measure), ahead)


def sheet(*burdens, place="Hill", probability=0.95):
    now = Headline("2025-01-11", 1.2, 1.0, 1.4, probability, 0.05, 0.0, 0.1)
    names = ("flu", "RSV", "mumps")
    findings = [Finding(name, now, one, [], (), [], None) for name, one in zip(names, burdens, strict=False)]
    return sheet_of(place, findings, [])


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-0.45, 1), st.lists(st.floats(0.1, 0.8), min_size=3, max_size=3))
def test_the_combined_interval_covers_whatever_the_correlation_and_exactly_when_it_is_whole(correlation, sds):
    def share_covered(correlation):
        covariance = np.where(np.eye(3), 1, correlation)
        errors = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 20_000)
        sums = (100 * np.exp(errors * sds)).sum(axis=1)
        return np.mean((low <= sums) & (sums <= high))

    levels = [stats.lognorm(sd, scale=100).ppf([0.025, 0.5, 0.975]) for sd in sds]
    parts = [replace(burden(100), ahead=pd.DataFrame([one], WEEKS[:1], LOW_MEDIAN_HIGH)) for one in levels]
    low, _, high = added(parts, None).ahead.iloc[0]
    assert share_covered(correlation) > 0.945
    assert share_covered(1) == pytest.approx(0.95, abs=0.005)


def test_a_week_that_one_disease_has_reported_enters_the_sum_as_it_was():
    both = sheet(burden(100), burden(40, last="2025-01-04")).together.burden
    assert both.last_day == pd.Timestamp("2025-01-04")
    assert both.past.dropna().iloc[-1] == pytest.approx(100 / 1.01 + 40)
    assert both.ahead.loc["2025-01-11"].tolist() == pytest.approx([120, 140, 180])


@pytest.mark.parametrize(
    ("other", "latest", "note"),
    [
        (burden(40), "14.0", ""),
        (burden(40, population=None), "140", "No population is known for RSV"),
        (burden(40, population=5e4), "140", "different populations"),
        (burden(40, series="cases"), None, "no two of these"),
        (burden(100), None, "flu and RSV are of the same counts"),
    ],
)
def test_only_what_is_alike_is_added(other, latest, note):
    made = sheet(burden(100), other)
    assert (made.together and Figures(made.together.burden, WEEKS).latest) == latest
    assert note in " ".join(made.notes) and bool(note) == bool(made.notes)


def test_a_sum_names_the_disease_that_it_lacks_and_shares_add_up():
    made = sheet(burden(0.02, series="share"), burden(9e5, series="wastewater"), burden(0.01, series="share"))
    assert made.together.name == "flu and mumps" and made.is_partly_added
    assert "leaves out RSV" in made.notes[0]
    assert Figures(made.together.burden, WEEKS).forecast[0] == ("1.5%", "3%", "6%")


def test_many_regions_lead_with_their_sum_or_with_one_that_may_contain_the_rest():
    parts = [sheet(burden(100 + n), burden(50 + n), place=f"R{n}", probability=n / 2) for n in range(3)]
    lacking = sheet(burden(70), place="Lacking")
    total = leading_sheet([*parts, lacking], ["flu", "RSV"])
    assert (total.place, Figures(total.together.burden, WEEKS).latest) == ("3 regions", "15.2")
    assert total.rows[0].about == "Growing or likely so in 1 of 3 regions, and declining or likely so in 1."
    assert total.notes[1].endswith(": Lacking.")
    nation = sheet(burden(303, 2.95e6), burden(153, 2.95e6), place="Nation")
    assert leading_sheet([*parts, nation], ["flu", "RSV"]) is nation


def test_weeks_that_end_on_sundays_stay_as_they_were_published():
    shown = Figures(replace(burden(100, None, last="2025-01-12"), ahead=burden(100).ahead), WEEKS)
    assert (shown.latest, shown.latest_week, shown.week_before) == ("100", "12 Jan", "99")


def test_a_rate_that_is_not_zero_is_never_shown_as_zero():
    assert [Figures(burden(level, 3.3e8), WEEKS).latest for level in (0, 3, 165)] == ["0.0", "0.0009", "0.05"]


def test_a_first_week_is_set_against_no_other():
    assert Figures(burden(100, weeks=1), WEEKS).week_before == ""


def test_a_run_from_long_ago_is_dated_and_still_drawn():
    old = replace(burden(100, last="2024-02-10", weeks=60), ahead=burden(100).ahead.iloc[:0])
    shown = Figures(old, WEEKS)
    assert shown.latest_week == "10 Feb 2024" and not shown.has_forecast
    assert shown.chart.past == shown.chart.band == "" != shown.chart.seasons[0][1]
    assert (shown.latest, shown.reported) == ("10.0", "–")
    current, earlier = sheet(burden(50), old).findings
    made = sheet_of("Hill", [current, replace(earlier, is_out_of_date=True)], [])
    assert made.trends == ["Flu is growing.", "The data of RSV are out of date."] and made.together is None


def test_the_chart_puts_the_forecast_after_the_latest_week_on_one_scale():
    drawn = Figures(burden(100), WEEKS).chart
    past, median = points(drawn.past), points(drawn.median)
    ticks = {label: height for height, label in drawn.value_ticks}
    assert (len(past), len(median)) == (12, 5)
    assert past[-1].tolist() == median[0].tolist() == [drawn.now, ticks["10"]]
    assert drawn.off_scale == "up to 20.0"
