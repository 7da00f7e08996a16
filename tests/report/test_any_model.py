"""Plots and pages of other models than the paper's, and of other signals than cases and deaths."""

import io
import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import dates as mdates
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binomtest

import smcss
from smcss import plots
from smcss.cli.main import main
from smcss.fitting.headline import chance_text
from smcss.report import page
from smcss.report.draws import draws_by_name
from smcss.report.glossary import Glossary
from smcss.report.stored import Forecasts
from smcss.report.writing import write_report
from smcss.store.folder import RunFolder
from tests.report import made_up, own_models
from tests.report.markup import briefs, figures, of_class, parse, read, rows, words
from tests.report.own_models import CALLS, DATES, SAMPLED, STATE, levels_fit, signals_fit
from tests.report.test_plots import ONE_PANEL, SEVERAL_PANELS, drawn, extent, median


def new_axes():
    return Figure().add_subplot()


def command(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stderr


def page_of(fit, folder):
    fit.save(folder)
    command("forecast", folder, "--workers", 1)
    return read(write_report(folder, progress=False))


def brief_page(folder, monkeypatch):
    monkeypatch.setattr(page, "MOST_IN_FULL", 0)
    return read(write_report(folder, folder / "briefs.html", progress=False))


@pytest.fixture(scope="module")
def flu_run(tmp_path_factory):
    """Admissions by day in one region, and weekly deaths in another. Neither has a population."""
    folder, rng = tmp_path_factory.mktemp("flu"), np.random.default_rng(0)
    north = pd.DataFrame({"region": "North", "date": DATES, "new_admissions": rng.poisson(own_models.CURVE)})
    south = pd.DataFrame({"region": "South", "date": DATES[6::7], "new_deaths": rng.poisson(20, 8)})
    pd.concat([north, south]).to_csv(folder / "counts.csv", index=False)
    quick = ("--particles", 64, "--workers", 1)
    command("fit", folder / "counts.csv", "--disease", "flu", "-o", folder / "run", *quick)
    command("forecast", folder / "run", "--workers", 1)
    return folder / "run"


@pytest.mark.parametrize("name", sorted(ONE_PANEL.keys() - {"parameter", "variable", "nowcast"}))
@pytest.mark.parametrize("made", [signals_fit, levels_fit])
def test_every_plot_draws_something_or_says_why_not(made, name):
    ax = ONE_PANEL[name](made(), ax=new_axes())
    lacking = ["detection_fraction", "death_fraction"]
    lacking += ["reproduction_number", "covariates"] * (made is levels_fit)
    assert ax.has_data() == (name not in lacking)
    assert ax.has_data() or ax.texts[0].get_text().startswith(("This fit has no", "The model's own"))


@pytest.mark.parametrize("name", SEVERAL_PANELS)
def test_a_users_names_are_never_mathematics(name):
    figure = SEVERAL_PANELS[name](levels_fit(), Figure())
    figure.savefig(io.BytesIO(), format="svg")  # Read as mathematics, they would raise.
    hostile = [text for text in figure.findobj(matplotlib.text.Text) if "$" in text.get_text()]
    assert bool(hostile) == (name in ("overview", "diagnostics"))
    assert not any(text.get_parse_math() for text in hostile)


def test_the_overview_has_each_series_and_leads_with_what_the_model_reports():
    assert [ax.get_title("left") for ax in plots.overview(signals_fit(), Figure()).axes] == [
        *("Effective reproduction number", "Reported admissions", "Reported share of visits"),
        *("Reported prevalence", "Reported wastewater"),
        *("recent, with 95% intervals", "Covariates and transmission"),
    ]
    figure = plots.overview(levels_fit(), Figure())
    assert [ax.get_title("left") for ax in figure.axes][:3] == ["Reported level", f"Reported {CALLS}", STATE]
    assert "Reproduction" not in figure.get_suptitle()


def test_a_survey_is_its_share_with_a_sampling_interval_over_its_days():
    fit, surveys = signals_fit(), own_models.signals()[2]
    ax = plots.counts(fit, new_axes(), series="prevalence")
    assert_allclose(drawn(ax, "Reported").get_ydata(), surveys["n_positive"] / SAMPLED)
    assert_array_equal(drawn(ax, "Reported").get_xdata(), surveys["start_date"] + pd.Timedelta(days=2))
    wanted = [binomtest(int(k), SAMPLED).proportion_ci(method="wilson") for k in surveys["n_positive"]]
    assert_allclose(np.array(drawn(ax, "sampling interval").get_segments())[..., 1], wanted, rtol=1e-4)
    fitted = fit.smoothed["expected_prevalence"][30]
    band = extent(drawn(ax, "95% interval"), fitted["date"].values)
    assert_allclose(band, fitted.sel(statistic=["q025", "q975"]))
    assert ax.yaxis.get_major_formatter()(0.025) == "2.5%"


@pytest.mark.parametrize(
    ("series", "table", "column"), [("share", 1, "visits"), ("wastewater", 3, "concentration")]
)
def test_what_is_no_count_is_not_shared_among_days(series, table, column):
    fit, given = signals_fit(), own_models.signals()[table][column]
    given = given[:-1] if series == "share" else given  # Its last week has days that are not complete.
    ax = plots.counts(fit, new_axes(), series=series)
    assert_allclose(drawn(ax, "Reported").get_ydata(), given)
    assert_array_equal(drawn(ax, "expected").get_ydata(), median(fit.smoothed[f"expected_{series}"]))
    assert given.max() < ax.get_ylim()[1] < 2 * given.max()
    forecast = fit.forecast(14, draws=100)
    ahead = plots.forecast(forecast, new_axes(), series=series)
    assert_allclose(drawn(ahead, "Reported").get_ydata(), given)
    summary = (forecast.weekly if series == "share" else forecast.daily)[series]
    assert_array_equal(drawn(ahead, "forecast").get_ydata(), median(summary))
    # A week's value is a level, like the last day's, and not seven times or a seventh of it.
    assert median(summary)[0] == pytest.approx(median(fit.smoothed[f"expected_{series}"])[-1], rel=0.6)


def test_wastewater_alone_has_a_logarithmic_axis_and_infections_per_head():
    water = own_models.signals()[3]
    water["concentration"] *= np.geomspace(1, 10, len(water))
    water.loc[1, "concentration"] = 0
    fit = smcss.fit(smcss.read_counts(wastewater=water), disease="flu", particles=64, progress=False)
    ax = plots.counts(fit, new_axes())
    assert ax.get_yscale() == "symlog" and ax.get_ylim()[0] == 0
    ax = plots.variable(fit, "infections", new_axes())
    assert ax.get_ylabel() == "Per 100,000 people and day" and "population" not in fit.observed
    highest = float(fit.smoothed["infections"].sel(statistic="q975").max())
    assert highest > ax.get_ylim()[1]
    stated = ax.texts[0].get_text().removeprefix("interval up to ").replace(",", "")
    assert float(stated) == pytest.approx(highest, rel=0.005)


def test_incomplete_days_are_shaded():
    for draw in (plots.counts, plots.forecast):
        (shade,) = draw(signals_fit(), new_axes()).patches
        assert (shade.get_x() + 0.5, shade.get_width()) == (mdates.date2num(DATES[-3]), 3)
    assert not plots.counts(signals_fit(), new_axes(), series="wastewater").patches


def test_counts_that_will_grow_are_hollow_under_what_is_expected():
    shares = (0.4, 0.4, 0.2)  # by delay
    triangle = pd.DataFrame(
        [
            (date, date + pd.Timedelta(days=delay), round(share * count))
            for date, count in zip(DATES, 5 * own_models.CURVE, strict=True)
            for delay, share in enumerate(shares)
        ],
        columns=["date", "reported_on", "new_admissions"],
    )
    counts = smcss.read_counts(triangle, report_date_column="reported_on", as_of=DATES[-1])
    fit = smcss.fit(counts, disease="flu", particles=64, progress=False)
    assert_allclose(fit.observed["admissions_complete"][-3:], [1, 0.8, 0.4], atol=0.02)
    ax = plots.counts(fit, new_axes())
    dates, so_far = drawn(ax, "Reported so far").get_data()
    assert_array_equal(dates, DATES[-2:])
    assert_allclose(so_far / drawn(ax, "expected").get_ydata()[-2:], [0.8, 0.4], rtol=0.15)


def test_negative_values_stay_in_the_panel():
    fit = levels_fit()
    for ax, label in (
        (plots.counts(fit, new_axes()), "Reported"),
        (plots.variable(fit, STATE, new_axes()), "smoothed"),
        (plots.compartments(fit, new_axes()), STATE),
    ):
        values, (bottom, top) = drawn(ax, label).get_ydata(), ax.get_ylim()
        assert bottom < values.min() < values.max() < min(top, 0)


def test_values_below_zero_have_a_trend_and_no_doubling_time():
    now = levels_fit().headline
    assert now.trend == "growing" and np.isnan([now.growth_rate, now.reproduction_number]).all()
    assert "nan" not in repr(levels_fit()) and "pace" not in repr(levels_fit())


def test_a_vector_is_drawn_by_its_name_and_numbered_from_zero():
    fit = levels_fit()
    ax = plots.variable(fit, "past", new_axes())
    for place in range(14):
        assert_array_equal(drawn(ax, f"past[{place}]").get_ydata(), median(fit.smoothed[f"past[{place}]"]))
    assert len({line.get_color() for line in ax.lines}) == 14
    assert len(plots.compartments(fit, new_axes(), names=["past", STATE]).lines) == 15
    assert_array_equal(drawn(plots.parameter(fit, "gain", new_axes()), "posterior").get_xdata(), [0, 1])


def test_a_users_parameter_does_not_get_the_papers_meaning():
    assert plots.parameter(signals_fit(), "alpha", new_axes()).get_title("left") == "alpha"


def test_the_page_has_every_signal_the_nowcast_and_each_forecast_in_its_own_unit(tmp_path):
    shown = page_of(signals_fit(), tmp_path / "run")
    titles = " ".join(map(words, figures(shown)))
    for noun in ("admissions", "share of visits", "prevalence", "wastewater"):
        assert f"Forecast of {noun}" in titles
    assert "Nowcast of admissions" in titles and titles.count("Nowcast") == 1
    medians = (
        pd.read_csv(tmp_path / "run" / "forecast.csv").query("period == 'week'").groupby("target").first()
    )
    _, admissions, share, _, _ = (cell.split()[0] for cell in rows(of_class(shown, "weeks")[0])[0])
    assert admissions == f"{medians['q500']['admissions']:,.0f}"
    assert float(share.removesuffix("%")) == pytest.approx(100 * medians["q500"]["share"], rel=0.005)
    text = words(shown.find(".//main"))
    assert "Signals" in text
    assert not any(word in text for word in ("deaths", "undetected", "preset", "mixing"))


def test_pages_of_a_model_without_a_reproduction_number_keep_its_names_as_text(tmp_path, monkeypatch):
    shown = page_of(levels_fit(), tmp_path / "run")
    assert [words(card) for card in of_class(shown, "big")] == [levels_fit().headline.probability_text]
    assert f"{CALLS} total" in words(of_class(shown, "weeks")[0].find("thead"))
    assert "Not drawn: times_15, " in words(shown)
    (brief,) = map(parse, briefs(brief_page(tmp_path / "run", monkeypatch)))
    assert [words(title) for title in brief.findall("h3")] == ["Expected level"]
    assert all(words(tick).startswith("−") for tick in of_class(brief, "value"))
    for part in (shown.find(".//main"), brief):
        assert not {"i", "u"} & {element.tag for element in part.iter()}
        assert "nan" not in words(part).split() and "eproduction" not in words(part)


def test_a_table_without_reproduction_numbers_has_growth_rates(tmp_path, monkeypatch):
    rising = own_models.levels("Rising").assign(level=np.linspace(2, 4, 20))
    smcss.fit_regions(
        pd.concat([own_models.levels(), rising]),
        model=own_models.Levels,
        output=tmp_path / "run",
        **{"particles": 64, "workers": 1, "progress": False},
    )
    shown, now = brief_page(tmp_path / "run", monkeypatch), smcss.load(tmp_path / "run", "Rising").headline
    cells = {row[0].get("data-key"): words(row[1]) for row in shown.find(".//tbody")}
    assert cells["river"] == "" and cells["Rising"].startswith(f"{now.growth_rate:+.1%}".replace("-", "−"))
    assert "Growth per day" in words(shown.find(".//thead"))


def test_each_region_shows_its_own_signals_and_what_it_rests_on(flu_run, monkeypatch):
    shown = brief_page(flu_run, monkeypatch)
    names = [(row[0].get("data-key"), words(row[0].find("small"))) for row in shown.find(".//tbody")]
    assert names == [("North", "admissions"), ("South", "deaths")]
    assert "--disease flu" in words(shown.find(".//main"))
    for brief, (region, series) in zip(map(parse, briefs(shown)), names, strict=True):
        assert [words(title) for title in brief.findall("h3")][1:] == [f"Expected {series} per day"]
        assert words(of_class(brief, "weeks")[0].find("thead")) == f"Week ending {series.capitalize()} total"
        stated = tuple(words(item) for item in of_class(brief, "assumptions")[0].iter("li"))
        assert stated == smcss.load(flu_run, region).assumptions != ()


def test_a_diseases_page_states_its_assumptions_and_only_its_own_settings(flu_run):
    shown = read(write_report(flu_run, regions=["South"], progress=False))
    stated = tuple(words(item) for item in of_class(shown, "assumptions")[0].iter("li"))
    assert stated == smcss.load(flu_run, "South").assumptions
    titles, settings = " ".join(map(words, figures(shown))), words(of_class(shown, "settings")[0])
    assert "Deaths per week" in titles and "Ever infected" in titles and "admission" not in titles
    (caption,) = (words(one) for one in shown.iter("figcaption") if "counts once" in words(one))
    assert "leaves out those who were infected before" in caption and "included" not in caption
    assert "diseaseflu" in settings and "mixing" not in settings


def test_beds_that_follow_from_admissions_are_forecast_with_the_chance_of_passing_a_capacity(
    flu_run, tmp_path
):
    folder = shutil.copytree(flu_run, tmp_path / "run")
    with pytest.warns(UserWarning, match="South"):  # It has no admissions.
        smcss.open_run(folder).forecast(length_of_stay=5, capacity=1000, workers=1, progress=False)
    forecasts = Forecasts.current(RunFolder(folder), RunFolder(folder).manifest())
    stored = pd.read_csv(folder / "forecast.csv").query("target == 'occupancy' and region == 'North'")
    week = stored.query("period == 'week'").iloc[1]
    _, _, beds, chance = forecasts.weeks("North").rows[1]
    assert (beds.text, chance.text) == (f"{week.q500:,.0f}", chance_text(week.probability_above))
    ahead = forecasts.labelled("North", smcss.load(folder, "North").observed)
    ax = plots.forecast(ahead, new_axes(), series="occupancy")
    assert_allclose(drawn(ax, "forecast").get_ydata(), stored.query("period == 'day'")["q500"])


@pytest.fixture(scope="module")
def measured_fit():
    """Weekly counts of a declared signal. The first is suppressed, and half of places report the last."""
    weeks = pd.DataFrame({"date": DATES[6::7], "new_cases": [2, 8, 9, 12, 20, 24, 30, 20]})
    counts = smcss.read_counts(weeks)["all"]
    cases = counts.signals["cases"]
    limits, coverage = np.full(len(counts.dates), np.nan), np.ones(len(counts.dates))
    limits[6], coverage[-1] = 5, 0.5
    blank = replace(cases, values=np.nan * cases.values, spans=0 * cases.spans)
    counts = counts.with_signals({"cases": blank, "icu": replace(cases, limits=limits, coverage=coverage)})
    return made_up.quick_fit(counts, disease="flu", config={"signals": {"icu": {"label": "ICU admissions"}}})


def test_a_censored_value_is_drawn_as_its_limit_and_a_partial_one_is_scaled(measured_fit):
    for ax in (plots.counts(measured_fit, new_axes()), plots.forecast(measured_fit, new_axes())):
        assert_allclose(drawn(ax, "Under this limit").get_ydata(), [5])
        assert_allclose(drawn(ax, "Reported").get_ydata(), [8, 9, 12, 20, 24, 30, 20])
        assert_allclose(drawn(ax, "If all had reported").get_ydata(), [40])
        assert ax.get_ylim()[1] > 40


def test_a_declared_signal_has_its_own_words(measured_fit):
    assert plots.counts(measured_fit, new_axes()).get_ylabel() == "ICU admissions per week"
    glossary = Glossary.of(measured_fit)
    assert glossary.parameter("usual_icu_fraction") == "Usual share in ICU admissions"
    assert glossary.variable("icu_fraction").is_share


def test_a_manifest_without_assumptions_or_series_still_gives_both(tmp_path):
    of_format_1 = shutil.copytree(Path(__file__).parents[1] / "store/format-1/run", tmp_path / "run")
    text = words(read(write_report(of_format_1, progress=False)))
    assert "Fitted to cases and deaths" in text and "Generation time: " in text


def test_small_multiples_say_where_a_region_lacks_the_variable(flu_run):
    north, south = plots.regions(smcss.open_run(flu_run), Figure(), variable="expected_deaths").axes
    assert (north.texts[0].get_text(), south.has_data()) == ("Not in this fit", True)
    fit = smcss.load(flu_run, "North")
    assert (
        plots.counts(fit, new_axes(), series="deaths").texts[0].get_text() == "There are no counts of deaths."
    )


def test_all_that_a_disease_reports_has_a_title(flu_run):
    for fit in smcss.open_run(flu_run).values():
        glossary = Glossary.of(fit)
        assert [name for name in fit.smoothed if not glossary.variable(name).unit] == []
        assert [name for name in draws_by_name(fit) if "_" in glossary.parameter(name)] == []
