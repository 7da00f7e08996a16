"""Each kind of mistake in a description is named, with the way out."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcss
from smcss import parts as p
from smcss.api.entry_points import one_region
from smcss.epidemics.own import blueprint_of
from smcss.fitting.inputs.assemble import assemble


class Sound(smcss.Model):
    beta, recovery = p.RandomWalk(start=p.LogNormal(0.4, 0.3)), p.Beta(20, 80)

    def initial(self):
        return {"S": self.population - 10, "I": 10, "groups": [1, 2, 3]}

    def step(self, x):
        new = self.factor(x) * self.beta * x.S * x.I / self.population
        return {"S": x.S - new, "I": (1 - self.recovery) * x.I + new, "groups": x.groups, "new": new}

    def factor(self, x):
        return 1

    def observe(self, x):
        return {"cases": p.Count(x.new)}


def changed(**members):
    return type("Changed", (Sound,), members)


def keeps_a_total(self, x):
    self.total += x.I
    return self.total


def assigns(self, x):
    x.I = 3


def assigns_an_entry(self, x):
    x.groups[0] += 1
    return 1


def changes_its_priors(self, x):
    rates = self.rates
    rates[0] *= 0.5
    return rates.sum()


def remembers_in_a_vector(self, x):
    before, self.rates[0] = self.rates[0], x.I
    return before


def step_with(**changes):
    return lambda self, x: {k: v for k, v in (Sound.step(self, x) | changes).items() if v is not ...}


MISTAKES = {
    "an if": (
        {"factor": lambda m, x: 1 if x.I > 3 else 0},
        r"test_mistakes.py, line \d+.*`if`.*'I'.*where\(",
    ),
    "max": ({"factor": lambda m, x: max(m.recovery, 0.1)}, "`max` cannot decide.*'recovery'.*maximum"),
    "math": ({"factor": lambda m, x: math.exp(x.I)}, "'I' is no plain number.*Use exp"),
    "an index": ({"factor": lambda m, x: [1, 2][m.day]}, "'day' is no plain number"),
    "NumPy's draw of a state": ({"factor": lambda m, x: np.random.poisson(x.I)}, "test_mistakes.*binomial"),
    "NumPy's draw of a number": ({"factor": lambda m, x: np.random.normal()}, "each time.*Draw with normal"),
    "NumPy on a list": ({"factor": lambda m, x: np.exp([x.I, x.S])[0]}, r"exp cannot.*vector\(\)"),
    "an unknown function": ({"factor": lambda m, x: np.arctan(x.I)}, "arctan is not among.*smcss.parts"),
    "a misspelt state": ({"factor": lambda m, x: x.group}, "x has no 'group'. Did you mean 'groups'"),
    "a flow read in step": ({"factor": lambda m, x: x.new}, "x has no 'new'.*make it a state"),
    "a misspelt parameter": ({"factor": lambda m, x: m.recovry}, "no 'recovry'. Did you mean 'recovery'"),
    "a state on self": ({"factor": lambda m, x: m.S}, "self has no 'S'.*read from x"),
    "an assigned state": ({"factor": assigns}, "x.I cannot be assigned to. Return"),
    "an assigned entry": ({"factor": assigns_an_entry}, r"into x.groups.* lost.*Write groups = x.groups"),
    "a changed vector": ({"rates": [p.Beta(1, 2)] * 2, "factor": changes_its_priors}, r"self.rates.copy\(\)"),
    "a lag in a vector": ({"rates": [p.Beta(1, 2)] * 2, "factor": remembers_in_a_vector}, "make it a state"),
    "a mask": ({"factor": lambda m, x: x.groups[x.groups > 1]}, "In place of a mask, use where"),
    "a plain out": ({"factor": lambda m, x: np.exp(x.groups, out=np.ones(3))}, r"plain numbers.*vector\(\)"),
    "a total on self": ({"total": 0, "factor": keeps_a_total}, "changes self.total.*Make it a state"),
    "a prior in step": ({"factor": lambda m, x: p.Beta(1, 2)}, "a prior is not.*declare each on the class"),
    "SciPy's prior": ({"recovery": stats.beta(1, 2)}, "Priors, curves and errors come from smcss.parts"),
    "NaN": ({"factor": lambda m, x: math.nan}, "one of its numbers is NaN"),
    "a state never updated": ({"step": step_with(S=...)}, "'S' is never updated.*S=x.S"),
    "a misspelt update": ({"step": step_with(groups=..., group=1)}, "never updated. Is it 'group'"),
    "another shape": ({"step": step_with(groups=[1, 2])}, r"'groups' has the shape \(3,\).*\(2,\)"),
    "text for a flow": ({"step": step_with(new="many")}, "`step` returns for 'new'"),
    "no return": ({"step": lambda m, x: None}, "`step` must return a dict.*not None"),
    "no x": ({"step": lambda m: {}}, r"write `def step\(self, x\)`"),
    "an x too many": ({"initial": lambda m, x: {}}, r"write `def initial\(self\)`"),
    "no state": ({"initial": lambda m: {}}, "`initial` returns no state"),
    "a day in initial": ({"initial": lambda m: {"S": m.day}}, "the initial S depends on the day"),
    "a misspelt method": (
        {"observe": smcss.Model.observe, "observ": abs},
        "no method `observe`. Is it 'observ'",
    ),
    "a misspelt option": ({"step_per_day": 4}, "'step_per_day' would be ignored.*'steps_per_day'"),
    "a misspelt report": ({"reports": lambda m, x: {}}, "'reports' would be ignored.*'report'"),
    "half a step": ({"steps_per_day": 0.5}, "steps_per_day must be a whole number"),
    "no law": ({"observe": lambda m, x: {"cases": x.new}}, r"law of 'cases', such as Count\(mean\)"),
    "a law alone": ({"observe": lambda m, x: p.Count(x.new)}, r"dict\(cases=Count"),
    "a table observed": ({"observe": lambda m, x: {"cases": p.Count([x.groups] * 2)}}, "has the shape"),
    "a series named as a state": ({"observe": lambda m, x: {"I": p.Count(x.I)}}, "'I' names both.*Rename"),
    "no dispersion": ({"observe": lambda m, x: {"cases": p.Count(x.I, 0)}}, "phi_cases cannot be 0. Choose"),
    "a density's value": ({"observe": lambda m, x: {"y": p.Density(x.I)}}, "Density of 'y' takes a function"),
    "a report named as a state": ({"report": lambda m, x: {"S": 1}}, "'S', which is already a state"),
    "a name that is taken": ({"report": lambda m, x: {"date": x.I}}, "the name 'date'.*Choose another"),
    "a curve with no start": ({"beta": p.RandomWalk()}, "the curve beta needs one of start and intercept"),
    "a curve from 0": ({"beta": p.RandomWalk(0)}, "beta cannot start at 0, since its link is log"),
    "an unknown basis": ({"beta": p.Spline(1, basis="round")}, "a basis from linear, constant, cubic"),
    "a negative error": ({"error": p.GammaError(-0.1)}, "error_sd cannot be -0.1"),
    "a list of errors": ({"error": [p.GammaError()] * 2}, r"GammaError\(sd, size=2\)"),
    "a misspelt transmission": ({"transmission": "betta"}, "no curve with a log link. Did you mean 'beta'"),
    "other coordinates": ({"coordinates": lambda m, x: 3}, "`coordinates` returns a Growth"),
    "too long a day": (
        {"steps_per_day": 200, "factor": lambda m, x: p.normal(np.ones(300)).sum()},
        "fewer steps",
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_in_a_description(mistake):
    members, message = MISTAKES[mistake]
    with pytest.raises(smcss.InputError, match=f"^The model Changed.*{message}"):
        blueprint_of(changed(**members))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sound(recovry=0.2), "no parameter 'recovry'. Did you mean 'recovery'"),
        (lambda: p.LogNormal(-1, 1), "takes the median, which is positive"),
        (lambda: p.Beta(0, 1), "a must be a positive number"),
        (lambda: p.Normal(p.Normal(0, 1), 1), "takes plain numbers"),
        (lambda: p.binomial(3, 0.5), "belong inside a model's `initial` or `step`"),
        (lambda: blueprint_of(dict), "must be a subclass of smcss.Model"),
    ],
)
def test_a_mistake_outside_its_methods(make, message):
    with pytest.raises(smcss.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (None, ":SIR", "There is no file .*Write --model FILE.py:NAME"),
        ("import smcss\nclass SIRS(smcss.Model): pass", ":SIR", "no model 'SIR'. Did you mean 'SIRS'"),
        ("import smcss\nclass A(smcss.Model): pass\nclass B(A): pass", "", "NAME to choose.*A, B"),
        ("import smcss\nrate = Beta(1, 2)", ":SIR", "own.py, line 2: NameError: name 'Beta'"),
        ("class SIR(:", ":SIR", "own.py.*SyntaxError.*line 1"),
    ],
)
def test_a_mistake_in_a_file(tmp_path, text, name, message):
    if text:
        (tmp_path / "own.py").write_text(text, encoding="utf-8")
    with pytest.raises(smcss.InputError, match=message):
        blueprint_of(f"{tmp_path / 'own.py'}{name}")


def test_the_toolkit_refuses_numpys_draws_too():
    rng = np.random.default_rng(0)
    with pytest.raises(smcss.InputError, match="other numbers each time"):
        smcss.simulate_model(changed(population=1000, factor=lambda m, x: rng.gamma(10, 0.1)), 3)


@pytest.mark.parametrize(("size", "steps"), [(3, 1), (12, 30)])
def test_a_step_may_overwrite_entries_of_a_vector_on_self(size, steps):
    def simulated(take):
        def factor(self, x):
            rates = take(self.rates)
            rates[0], rates[1] = 0, p.gamma_error(0.1) * x.I / x.S
            return rates.mean() * self.dt

        members = {"rates": [p.Beta(1, 2)] * size, "beta": 0.3, "steps_per_day": steps, "population": 1000}
        return smcss.simulate_model(changed(factor=factor, **members), 3).state_paths

    assert simulated(lambda rates: rates).equals(simulated(np.copy))


def window(model, column="new_cases", **settings):
    frame = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=9), column: [3, 5, 4] * 3})
    return assemble(*one_region(frame, None, None, None, 1000, None, settings, model))


def test_a_parameter_or_a_curve_that_nothing_depends_on_is_pointed_out():
    assert not window(Sound).warnings
    first, second = window(changed(waning=p.Beta(1, 9), testing=p.RandomWalk(0.5))).warnings
    assert "depends on 'waning'" in first and "Use it as self.testing" in second


def test_data_and_settings_that_do_not_suit_the_model():
    with pytest.raises(smcss.InputError, match="observes 'cases', and the data have 'deaths'"):
        window(Sound, "new_deaths")
    with pytest.raises(smcss.InputError, match="case_noise belongs to the built-in models"):
        window(Sound, case_noise=0.3)
    with pytest.raises(smcss.InputError, match="recovery cannot be fixed at 2"):
        window(Sound, fixed={"recovery": 2})
