"""Models that observe vectors, from made-up files and arrays to their results."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import smcss
from smcss import InputError
from smcss import parts as p
from smcss.api.entry_points import one_region
from smcss.fitting.result import RegionSource
from smcss.report.briefing.sources import chosen_series, finding_of, shown_series, sources_of
from smcss.report.glossary import Glossary
from smcss.store.folder import RunFolder

AGES, VARIANTS, RATES = ["0-4", "5-14", "15+"], ["wild", "alpha", "delta"], [4, 12, 30]
pytestmark = pytest.mark.usefixtures("brief_smoothing")


class Steady(smcss.Model):
    """Poisson counts with gamma priors, so the posterior and the evidence are known."""

    axis = p.Strata()
    rate = (p.Gamma(2, 0.2), p.Gamma(3, 0.2), p.Gamma(4, 0.2))

    def initial(self):
        return {"level": self.rate}

    def step(self, x):
        return {"level": x.level}

    def observe(self, x):
        return {"cases": p.Count(x.level, None)}


class Split(Steady):
    """Gamma weights with one rate make Dirichlet shares, whatever their sum."""

    def observe(self, x):
        return {"typed": p.Multinomial(x.level, total="cases"), "cases": p.Count(x.level.sum(), None)}


class Walks(Steady):
    rate = [p.LogNormal(5, 1)] * 3

    def step(self, x):
        return {"level": x.level * p.gamma_error([0.1] * 3)}


def made_up(labels=AGES, days=14, rates=RATES):
    values = np.random.default_rng(1).poisson(rates, (days, len(labels)))
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=days, name="date"), labels)


def long(wide, column="age", series="cases"):
    return wide.rename_axis(columns=column).stack().rename(series).reset_index()


def window(table, model, **options):
    counts, request = one_region(
        table, None, None, None, options.pop("population", None), None, options, model
    )
    return RegionSource.of(counts, request).window


def reported_late(table):
    """Each count comes twice, two days apart; with the options that read it."""
    late = pd.concat([table.assign(reported=table.date + pd.Timedelta(days=delay)) for delay in (0, 2)])
    return late, {
        "report_date_column": "reported",
        "as_of": "2024-01-30",
        "late_reports": True,
        "cumulative": False,
    }


def assert_is_exact(fit, wide):
    shape = np.array([2, 3, 4]) + wide.sum().to_numpy()
    right = stats.gamma(shape, scale=1 / (0.2 + wide.count().to_numpy()))
    found = fit.parameters.sel(parameter=[f"rate[{label}]" for label in wide])
    assert np.abs((found.sel(statistic="mean") - right.mean()) / right.std()).max() < 0.15
    np.testing.assert_allclose(found.sel(statistic="sd"), right.std(), rtol=0.1)


@pytest.fixture(scope="module")
def by_age():
    wide = made_up().astype(float)
    wide.iloc[3, 1] = np.nan
    table = long(wide).dropna().sample(frac=1, random_state=0)
    return wide, table, smcss.fit(table, model=Steady, strata="age", end="2024-01-10", progress=False)


def test_a_stratified_file_gives_the_exact_posterior_through_an_update_of_its_stored_run(by_age, tmp_path):
    wide, table, fit = by_age
    assert_is_exact(fit, wide[:10])
    assert "The model's entries of cases are taken to be, in order, 0-4, 5-14, 15+." in fit.notes
    fit.save(tmp_path / "run")
    assert "cases[5-14]" in set(
        pd.read_csv(tmp_path / "run/states.csv").variable.str.removeprefix("expected_")
    )
    newer = pd.concat([table, long(made_up(["unknown"], rates=1))])
    updated = smcss.load(tmp_path / "run").update(newer, progress=False)
    assert_is_exact(updated, wide)
    assert any("no entry for 'cases[unknown]'" in warning for warning in updated.warnings)


def test_results_stack_along_the_axis(by_age):
    fit = by_age[2]
    level = fit.by_stratum()["level"]
    assert level.dims == ("date", "statistic", "axis") and level["axis"].values.tolist() == AGES
    np.testing.assert_array_equal(level.sel(axis="5-14"), fit.smoothed["level[5-14]"])
    assert fit.by_stratum(fit.posterior)["rate"].dims == ("chain", "draw", "axis")
    ahead = fit.by_stratum(fit.forecast(7, draws=400).daily)["cases"].sel(statistic="mean").mean("date")
    np.testing.assert_allclose(ahead, by_age[0][:10].mean(), rtol=0.15)


def test_a_vector_is_drawn_together_and_entry_by_entry(by_age):
    wide, _, fit = by_age
    for ax in (smcss.plots.counts(fit), fit.forecast(7, draws=100).plot()):
        assert [text.get_text() for text in ax.get_legend().get_texts()] == AGES
        np.testing.assert_array_equal(ax.lines[0].get_ydata(), wide["0-4"][:10])
    assert smcss.plots.counts(fit, series="cases[15+]").get_title("left") == "Reported cases (15+)"


def test_the_best_draw_is_marked_for_each_labelled_entry(by_age):
    fit = by_age[2]
    axes = fit.plot("posterior", Figure()).axes
    assert [axes[place].lines[0].get_xdata()[0] for place in (0, 2, 5)] == fit.best["rate"]


def test_the_briefing_shows_the_sum_of_a_vector(by_age, tmp_path):
    wide, _, fit = by_age
    fit.save(tmp_path / "run")
    folder = RunFolder(tmp_path / "run")
    (source,), (entry,) = sources_of([(folder, folder.manifest())]), folder.manifest().entries.values()
    assert chosen_series([shown_series(Glossary.of(fit), entry.series)]) == ["cases"]
    burden = finding_of(source, entry, "cases", pd.date_range("2024-01-13", periods=4, freq="7D")).burden
    assert burden.measure.noun == "cases"
    assert burden.past.isna().all(), "an entry lacks a day of every week"
    assert burden.ahead["q500"].iloc[-1] == pytest.approx(7 * wide[:10].mean().sum(), rel=0.05)


def test_late_reports_have_one_error_for_all_entries_and_a_note_that_they_share_is_said_once():
    table = long(made_up(days=30).drop(pd.Timestamp("2024-01-05")))
    found = window(table, Steady, strata="age")
    assert sum(note.startswith("cases[0-4, 5-14, 15+]: 1 day without") for note in found.notes) == 1
    late, options = reported_late(table)
    names = window(late, Steady, strata="age", **options).instance.parameter_names
    assert [name for name in names if name.startswith("late")] == ["late_cases"]


def test_a_split_of_a_total_has_the_exact_posterior_and_its_draws_add_up():
    wide = made_up(VARIANTS)
    model = Split(axis=p.Strata(VARIANTS))
    fit = smcss.fit(wide.reset_index(), model=model, progress=False)
    # A Poisson total that is split by a multinomial is a Poisson count of each entry.
    assert_is_exact(fit, wide)
    shapes, totals = np.array([2, 3, 4]), wide.sum().to_numpy()
    evidence = stats.nbinom.logpmf(totals, shapes, 0.2 / 14.2).sum() + sum(
        stats.multinomial.logpmf(wide[name].to_numpy(), wide[name].sum(), [1 / 14] * 14) for name in wide
    )
    assert fit.log_evidence == pytest.approx(evidence, abs=0.25)
    shares = smcss.plots.counts(fit, series="typed").lines[0].get_ydata()
    np.testing.assert_allclose(shares, wide["wild"] / wide.sum(axis=1))
    simulated = smcss.simulate(5, model=model).rename(new_cases="cases")
    ahead = fit.forecast(14, draws=100)
    for table in (
        ahead.paths,
        ahead.weekly_paths,
        fit.simulate(draws=20).observation_paths,
        fit.paths(20),
        simulated,
    ):
        stacked = fit.by_stratum(table)
        np.testing.assert_array_equal(stacked["typed"].sum("axis"), stacked["cases"])


@pytest.mark.slow
def test_a_total_of_any_name_is_summed_and_another_absent_series_is_named():
    class Sequenced(Steady):
        def observe(self, x):
            total = p.Count(x.level.sum(), None)
            return {"typed": p.Multinomial(x.level, total="sequenced"), "sequenced": total, "swabs": total}

    wide = made_up(VARIANTS, days=5)
    fit = smcss.fit(
        wide.reset_index(), model=Sequenced(axis=p.Strata(VARIANTS)), particles=32, progress=False
    )
    assert fit.observed["sequenced"].values.tolist() == wide.sum(axis=1).tolist()
    assert [warning.split(",")[0] for warning in fit.warnings if "no column" in warning] == [
        "The model observes 'swabs'"
    ]


@pytest.mark.slow
def test_a_dirichlet_split_agrees_with_quadrature_also_after_a_revision_and_a_late_entry():
    class Rising(smcss.Model):
        advantage = p.Normal(0, 0.2)

        def initial(self):
            return {"weight": [20, 1, 4]}

        def step(self, x):
            return {"weight": x.weight * p.exp(self.advantage * np.array([0, 1, 0]))}

        def observe(self, x):
            return {"typed": p.DirichletMultinomial(x.weight, 30.0)}

    final = made_up(VARIANTS, rates=np.array([20, 1, 4]) * np.exp(np.outer(range(14), [0, 0.2, 0])))
    first = final[:12].astype(float)
    first.iloc[-1, 1], first.iloc[-2, 1] = np.nan, 2
    fit = smcss.fit(long(first, "variant", "typed"), model=Rising, strata="variant", progress=False)
    updated = fit.update(long(final, "variant", "typed"), progress=False)
    grid = np.linspace(0, 0.4, 201)
    for found, wide in ((fit, first), (updated, final)):
        density = stats.norm.logpdf(grid, 0, 0.2)
        for day, counts in enumerate(wide.to_numpy(float), 1):
            weights, is_seen = [20, 1, 4] * np.exp(np.outer(grid * day, [0, 1, 0])), ~np.isnan(counts)
            alphas, seen = (30 * weights / weights.sum(axis=1, keepdims=True))[:, is_seen], counts[is_seen]
            density += stats.dirichlet_multinomial.logpmf(seen, alphas, seen.sum())
        mean = np.average(grid, weights=np.exp(density))
        sd = np.average((grid - mean) ** 2, weights=np.exp(density)) ** 0.5
        summary = found.parameters.sel(parameter="advantage")
        assert summary.sel(statistic="mean") == pytest.approx(mean, abs=0.15 * sd)
        assert summary.sel(statistic="sd") == pytest.approx(sd, rel=0.1)
        assert found.log_evidence == pytest.approx(np.log(0.002 * np.exp(density).sum()), abs=0.2)
    assert "only split a total" in fit.headline.why_no_trend


@pytest.mark.slow
def test_long_vectors_with_labels_from_the_data_are_exact_too():
    """Over 8 entries, the kernels take a vector as one array."""
    ages, weights = [f"{age}-{age + 4}" for age in range(0, 60, 5)], np.arange(1.0, 13)

    class Many(Steady):
        rate = (p.Gamma(3, 0.2),) * 12

        def observe(self, x):
            return {"cases": p.Count(x.level, None), "typed": p.DirichletMultinomial(weights, 25.0)}

    wide = made_up(ages, days=6, rates=5 + weights).astype(float)
    wide.iloc[2, 10] = np.nan
    table = long(wide).assign(typed=lambda rows: rows.cases).sample(frac=1, random_state=0)
    fit = smcss.fit(table, model=Many, strata="age", particles=4096, progress=False)
    totals, days = wide.sum().to_numpy(), wide.count().to_numpy()
    right, found = stats.gamma(3 + totals, scale=1 / (0.2 + days)), fit.by_stratum(fit.posterior)["rate"]
    assert np.abs((found.mean(["chain", "draw"]) - right.mean()) / right.std()).max() < 0.15
    evidence = stats.nbinom.logpmf(totals, 3, 0.2 / (0.2 + days)).sum()
    for counts in (wide[age].dropna().to_numpy() for age in ages):
        evidence += stats.multinomial.logpmf(counts, counts.sum(), [1 / len(counts)] * len(counts))
    for counts in wide.to_numpy():
        seen = ~np.isnan(counts)
        evidence += stats.dirichlet_multinomial.logpmf(
            counts[seen], 25 * weights[seen] / 78, counts[seen].sum()
        )
    assert fit.log_evidence == pytest.approx(evidence, abs=0.4)
    ahead = fit.by_stratum(fit.forecast(7, draws=100).paths)["typed"].sum("axis")
    assert (ahead == round(np.nansum(wide) / 6)).all()


def test_narrow_ages_and_their_populations_are_added_up_into_the_models_bands():
    class Banded(Steady):
        axis = p.Strata(["under 15", "15 and over"])
        rate = [p.Gamma(2, 0.2)] * 2

        def observe(self, x):
            return {"cases": p.Count(x.level * self.axis.populations), "deaths": p.Count(x.level.sum())}

    wide = made_up()
    table = long(wide).assign(deaths=long(wide).cases // 3)
    found = window(table, Banded, strata="age", population={"0-4": 10, "5-14": 20, "15+": 70})
    instance = found.instance
    right = np.transpose([wide["0-4"] + wide["5-14"], wide["15+"], (wide // 3).sum(axis=1)])
    np.testing.assert_array_equal(instance.values, right)
    assert not found.warnings
    assert (instance.knowns["population[under 15]"], instance.knowns["population[15 and over]"]) == (30, 70)
    with pytest.raises(InputError, match="population of the stratum '15 and over' is not known"):
        window(table, Banded, strata="age", population=100)


def test_a_single_series_is_its_total_row_or_the_figure_that_stands_beside_every_stratum():
    wide = made_up(VARIANTS)
    table, whole = long(wide, "variant", "typed"), wide.sum(axis=1).to_numpy() + 5
    totals = pd.DataFrame({"date": wide.index, "variant": "All", "cases": whole})
    for given in (table.assign(cases=whole.repeat(3)), pd.concat([table.assign(cases=1), totals])):
        found = window(given, Split, strata="variant")
        np.testing.assert_array_equal(found.instance.values[:, 3], whole)
        assert any("do not add up to the cases" in warning for warning in found.warnings)
        assert any("in order, wild, alpha, delta, as the data have them" in one for one in found.warnings)


@pytest.mark.slow
def test_a_declared_stratum_may_first_appear_in_an_update():
    wide = made_up(VARIANTS).astype(float)
    wide.iloc[:10, 2] = np.nan
    table, model = long(wide, "variant").dropna(), Steady(axis=p.Strata(VARIANTS))
    fit = smcss.fit(table[:20], model=model, strata="variant", progress=False)
    assert any("no 'cases[delta]' so far" in warning for warning in fit.warnings)
    assert_is_exact(fit.update(table[20:], progress=False), wide)


def test_the_last_counts_sag_only_if_their_sum_does():
    one, every = made_up(days=40, rates=[100, 400, 900]), made_up(days=40, rates=[100, 400, 900])
    one.iloc[-1, 0], every.iloc[-1] = 30, [30, 120, 270]
    assert not window(long(one), Steady, strata="age").warnings
    (warning,) = window(long(every), Steady, strata="age").warnings
    assert warning.startswith("The last counts of cases sag")


def test_a_line_list_of_ages_in_years_is_counted_in_the_models_bands():
    people = pd.DataFrame({"case_id": range(5), "age": [3, 40, 0, None, 97], "date": "2024-01-01"})
    people.loc[4, "date"] = "2024-01-03"
    found = window(people, Steady(axis=p.Strata(AGES)), strata="age")
    np.testing.assert_array_equal(found.instance.values, [[2, 0, 1], [0, 0, 0], [0, 0, 1]])
    assert any("'cases[unknown]', which, with 1 in all" in warning for warning in found.warnings)


def test_counts_without_their_strata_are_refused_in_a_fit_and_in_an_update(by_age):
    _, table, fit = by_age
    with pytest.raises(InputError, match="only their sum"):
        window(smcss.read_counts(table), Steady)
    with pytest.raises(InputError, match="has the cases by stratum"):
        fit.update(table.groupby("date", as_index=False).cases.sum())


def test_the_sum_of_strata_has_the_sum_of_their_releases():
    class Whole(Steady):
        axis = None

        def observe(self, x):
            return {"cases": p.Count(x.level.sum())}

    table = long(made_up(days=30))
    late, options = reported_late(table)
    kept, added = (window(late, Whole, **options, **more).instance.inputs for more in ({"strata": "age"}, {}))
    np.testing.assert_array_equal(kept.values, added.values)
    np.testing.assert_allclose(kept.completeness, added.completeness)
    assert kept.completeness[-1, 0, 0] == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("table", "model", "strata", "message"),
    [
        (long(made_up()), None, "age", "--strata is for a model of your own"),
        (long(made_up(VARIANTS) / 8, "variant", "typed"), Split, "variant", "its law is of whole numbers"),
        (made_up(["cases_1", "cases_2", "cases_3"]).reset_index(), Steady, None, "numbered from 0"),
        (long(made_up()), Steady, None, "--strata age"),
        (long(made_up(AGES[:2], rates=9)), Steady, "age", "vector of 3, and the data have 2 strata"),
        (long(made_up(["0-9", "5-14", "15+"])), Steady, "age", "'0-9', '5-14' of the cases overlap"),
        (long(made_up(VARIANTS)).sample(frac=1, random_state=0), Steady, "age", "no one order"),
        (long(made_up()), Steady(axis=p.Strata(["0-4", "5-17", "18+"])), "age", "'5-17', '18.'.*data lack"),
    ],
)
def test_strata_that_do_not_suit_the_model_are_refused(table, model, strata, message):
    with pytest.raises(InputError, match=message):
        window(table, model, strata=strata)


def test_the_toolkit_takes_arrays_and_frames_with_their_columns_in_any_order():
    wide, model = made_up(), Steady(rate=RATES, axis=None)
    pivoted = long(wide).pivot(index="date", columns="age")
    assert [label for _, label in pivoted] != AGES
    for data in (wide.to_numpy(), wide, pivoted, pivoted["cases"], wide.add_prefix("cases_")):
        found = smcss.log_likelihood(model, data, 16)
        assert found == pytest.approx(stats.poisson.logpmf(wide, RATES).sum())
    with pytest.raises(InputError, match="observes 3 values a day"):
        smcss.log_likelihood(model, wide.to_numpy().T)


def test_smc2_on_a_frame_is_exact_and_its_update_takes_the_same_columns(tmp_path):
    wide = made_up()
    smcss.smc2(Steady, wide[:10], particles=2048, progress=False).save(tmp_path / "fit.nc")
    fit = smcss.load(tmp_path / "fit.nc", model=Steady).update(wide[10:][AGES[::-1]], progress=False)
    assert_is_exact(fit, wide)
    assert "in order, 0-4, 5-14, 15+" in repr(fit)


def test_a_panel_adds_its_units_up_and_refuses_other_orders_of_the_same_labels():
    wide, model = made_up(VARIANTS), Steady(rate=RATES, axis=None)
    found = smcss.log_likelihood(model, {"a": wide, "b": wide[:5]}, 16, workers=1, progress=False)
    assert found == pytest.approx(stats.poisson.logpmf(pd.concat([wide, wide[:5]]), RATES).sum())
    with pytest.raises(InputError, match="Give them one order"):
        smcss.log_likelihood(model, {"a": wide, "b": wide[VARIANTS[::-1]]})


@pytest.mark.slow
def test_blocks_may_be_named_by_their_labels():
    wide, model = made_up(["2", "0", "1"]), Walks(rate=RATES, axis=p.Strata([2, 0, 1]))
    by_label, by_place = (
        smcss.log_likelihood(model, wide, 200, blocks=blocks, progress=False)
        for blocks in ([["2", "0"], ["1"]], [[0, 1], [2]])
    )
    assert by_label == by_place == pytest.approx(smcss.log_likelihood(model, wide, 5000), abs=1.5)
    with pytest.raises(InputError, match="cannot be in several blocks"):
        smcss.log_likelihood(Split(rate=RATES), np.ones((5, 4)), blocks=[[0, "cases"], [1, 2]])


@pytest.mark.slow
def test_if2_and_pmmh_find_a_vector_of_parameters():
    wide = made_up()
    box = {"rate": (np.full(3, 2.0), np.full(3, 40.0))}
    found = smcss.if2(Steady, box, wide, starts=2, particles=500, iterations=30, progress=False)
    np.testing.assert_allclose(found.estimate["rate"], wide.mean(), rtol=0.06)
    assert "rate[5-14]" in found.searches
    assert_is_exact(smcss.pmmh(Steady, wide, iterations=1000, progress=False), wide)
