"""Panels, against the Kalman filter of each unit."""

import pickle
from collections import OrderedDict
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import get_task_stream
from particles import distributions as laws
from scipy import optimize, stats

import smcss
from smcss import InputError, parts
from smcss.runs.cluster.local import local_cluster
from smcss.store import netcdf
from tests.backends.numpy.laws.test_struct_prior import Dirichlet
from tests.inference.linear_gaussian import NOISE, BatchedAR, is_unbiased, kalman, matches, moments, simulate

QUIET = {"progress": False}
# The units begin and end at different times, and one has a gap.
PANEL = {
    "a": pd.Series(simulate(10, seed=1)),
    "b": pd.Series(2 * simulate(7, seed=2), index=range(2, 9)),
    "c": pd.Series(simulate(8, seed=3), index=range(4, 12)),
}
PANEL["a"][3] = np.nan
SMALL = {"particles": 64, "state_particles": 8, "progress": False}


class Described(smcss.Model):
    rho, sigma = parts.Uniform(-1, 1), parts.Uniform(0.2, 3)

    def initial(self):
        return {"x": 0}

    def step(self, x):
        return {"x": self.rho * x.x + parts.where(self.day == 1, 1, self.sigma) * parts.normal()}

    def observe(self, x):
        return {"y": parts.Measurement(x.x, NOISE)}


class Still(BatchedAR):
    def step(self, t, state, rng):
        return state


def prior():
    return laws.StructDist({"rho": laws.Uniform(-1.0, 1.0), "sigma": laws.Uniform(0.2, 3.0)})


def exact(data, rho, sigmas):
    return sum(
        kalman(y, rho, sigma).log_likelihood[-1] for y, sigma in zip(data.values(), sigmas, strict=True)
    )


def quadrature():
    """The log evidence; each parameter's mean and sd; and those of unit b's last state."""
    midpoints = (np.arange(150) + 0.5) / 150
    rho, sigma = 2 * midpoints[:, None] - 1, 0.2 + 2.8 * midpoints
    filters = [kalman(y, rho, sigma) for y in PANEL.values()]
    each = [np.exp(one.log_likelihood[-1]) for one in filters]
    of_rho = np.prod([one.mean(axis=1, keepdims=True) for one in each], axis=0)
    joint = [one / one.sum(axis=1, keepdims=True) * of_rho / of_rho.sum() for one in each]

    def summary(weights, values, variances=0.0):
        mean = (weights * values).sum()
        return mean, np.sqrt((weights * (variances + values**2)).sum() - mean**2)

    parameters = [summary(joint[0], rho), *(summary(weights, sigma) for weights in joint)]
    state = summary(joint[1], *(part[-1] for part in filters[1].smoothed))
    return np.log(of_rho.mean()), np.array(parameters), np.array([state])


@pytest.mark.parametrize("model", [BatchedAR, Described])
def test_the_likelihood_is_the_sum_of_the_units(model):
    sigmas = {"a": 1.0, "b": 2.0, "c": 0.7}
    found = smcss.log_likelihood(model(rho=0.6, sigma=sigmas), PANEL, 200, replicates=60)
    assert found == pytest.approx(sum(found.units.values()))
    assert found.standard_error == pytest.approx(
        np.hypot.reduce([u.standard_error for u in found.units.values()])
    )
    assert is_unbiased(np.exp(np.array(found.replicates) - exact(PANEL, 0.6, sigmas.values())), 1.0)
    assert found.standard_error < 0.1
    assert not found.warnings
    models = {unit: model(rho=0.6, sigma=sigma) for unit, sigma in sigmas.items()}
    alone = smcss.log_likelihood(models, {"b": PANEL["b"]}, 200, replicates=60)
    assert alone == pickle.loads(pickle.dumps(found)).units["b"]


def test_units_with_the_same_data_have_independent_filters():
    twins = smcss.log_likelihood(BatchedAR(), dict.fromkeys("ab", PANEL["a"]), 50, replicates=100).units
    assert abs(np.corrcoef(twins["a"].replicates, twins["b"].replicates)[0, 1]) < 0.35


@pytest.mark.slow
def test_workers_do_not_change_the_likelihood():
    here, spread = (smcss.log_likelihood(BatchedAR(), PANEL, workers=count) for count in (1, 2))
    assert here.units == spread.units


@pytest.mark.parametrize("model", [pytest.param((BatchedAR, prior()), marks=pytest.mark.slow), (Described,)])
def test_smc2_matches_quadrature(model):
    options = {"shared": ["rho"], "particles": 256, "state_particles": 4, "progress": False}
    fits = [smcss.smc2(*model, PANEL, seed=seed, **options) for seed in range(8)]
    log_evidence, parameters, state = quadrature()
    assert list(fits[0].parameters["parameter"].values) == ["rho", "sigma[a]", "sigma[b]", "sigma[c]"]
    assert matches([moments(fit.parameters) for fit in fits], parameters, 64)
    assert is_unbiased(np.exp([fit.log_evidence - log_evidence for fit in fits]), 1.0)
    assert matches([moments(fit["b"].smoothed["x"][-1:]) for fit in fits], state, 64)


@pytest.mark.parametrize("model", [(BatchedAR, prior()), (Described,)])
def test_an_update_equals_one_fit_to_all_the_data(model):
    fit = partial(smcss.smc2, *model, shared="rho", **SMALL)
    whole, early = fit(PANEL), fit({unit: y.loc[:6] for unit, y in PANEL.items()})
    assert early.update(PANEL, **QUIET).posterior.identical(whole.posterior)
    # The rest of unit b is no later than what the panel has seen by then.
    in_turn = early.update({"a": PANEL["a"], "c": PANEL["c"]}, **QUIET).update({"b": PANEL["b"]}, **QUIET)
    assert in_turn["b"].filtered.identical(whole["b"].filtered)
    assert whole.update({"a": PANEL["a"]}) is whole

    assert list(whole["c"].filtered["time"].values) == list(PANEL["c"].index)
    assert list(whole["b"].forecast(2).observations["time"].values) == [9, 10]
    assert whole.posterior["sigma"].sizes["sigma_index"] == len(whole) == 3
    assert np.isfinite(smcss.log_likelihood(model[0](**whole.best), PANEL, **QUIET))
    assert "sigma[b]" in repr(whole)
    for refused in (whole["a"].save, whole["a"].update):
        with pytest.raises(InputError, match="panel"):
            refused("anything")
    with pytest.raises(InputError, match="no unit 'd'"):
        whole.update({"d": [1.0]})


@pytest.mark.parametrize("code", [{"model": BatchedAR, "prior": prior()}, {}])
def test_a_saved_panel_opens_whole_and_goes_on_as_it_would_have(code, tmp_path):
    names, first_day = ["a", np.int64(7), ("north", 2)], pd.Timestamp("2024-01-01")
    dated = (y.set_axis(first_day + pd.to_timedelta(y.index, "D")) for y in PANEL.values())
    data = dict(zip(names, dated, strict=True))
    early = {unit: y[:"2024-01-07"] for unit, y in data.items()}
    fit = smcss.smc2(*(code.values() or [Described]), early, shared="rho", **SMALL)
    fit.save(tmp_path / "panel.nc")
    smcss.load(tmp_path / "panel.nc").save(tmp_path / "again.nc")

    read = smcss.load(tmp_path / "again.nc")
    assert list(read) == names and repr(read) == repr(fit) and read.best == fit.best
    assert read.posterior.identical(fit.posterior) and read.diagnostics.identical(fit.diagnostics)
    for unit in names:
        assert read[unit].smoothed.identical(fit[unit].smoothed)
        assert read[unit].predictive.identical(fit[unit].predictive)
    if code:
        with pytest.raises(InputError, match="An update needs the model"):
            read.update(data)
        with pytest.raises(InputError, match="a: This is not the model"):
            smcss.load(tmp_path / "panel.nc", model=Still, prior=prior())

    read = smcss.load(tmp_path / "again.nc", **code)
    assert read[7].forecast(2).observations.identical(fit[7].forecast(2).observations)
    assert read.update(data, **QUIET).posterior.identical(fit.update(data, **QUIET).posterior)


def test_stored_filters_that_cannot_be_replayed_are_sampled_again_as_a_panel(tmp_path):
    fit = smcss.smc2(Described, PANEL, shared="rho", **SMALL)
    fit.save(tmp_path / "panel.nc")
    stored = netcdf.read(tmp_path / "panel.nc")
    stored.groups["unit_1_checkpoint"]["fingerprint"][1][...] += 1
    netcdf.write(tmp_path / "foreign.nc", stored, False)
    with pytest.warns(UserWarning, match="sampled afresh"):
        assert smcss.load(tmp_path / "foreign.nc")["b"].paths(20).identical(fit["b"].paths(20))


@pytest.mark.slow
@pytest.mark.parametrize("model", [(BatchedAR, prior()), (Described,)])
def test_a_cluster_does_not_change_the_posterior(model):
    fit, early = (
        partial(smcss.smc2, *model, shared="rho", **SMALL),
        {"a": PANEL["a"][:4], "b": PANEL["b"][:2]},
    )
    later = {"b": PANEL["b"][:5]}
    with local_cluster(1) as (client, _), get_task_stream(client) as tasks:
        spread = fit(early, client=client).update(later, client=client, **QUIET)
    assert len(tasks.data) > 4
    assert spread.posterior.identical(fit(early).update(later, **QUIET).posterior)
    with pytest.raises(InputError, match="this is one series"):
        smcss.smc2(*model, PANEL["a"], workers=2)


def test_a_unit_s_prior_may_depend_on_shared_parameters():
    around = laws.Cond(lambda known: laws.Normal(known["typical"], 0.1))
    hierarchy = laws.StructDist(OrderedDict(typical=laws.Normal(0.0, 0.3), rho=around))
    fit = smcss.smc2(BatchedAR, hierarchy, PANEL, shared=["typical"], **SMALL | {"particles": 512})
    typical, rho = np.linspace(-1.5, 1.5, 301), np.linspace(-2, 2, 401)
    kernel = stats.norm.pdf(rho, typical[:, None], 0.1)
    each = [kernel @ np.exp(kalman(y, rho).log_likelihood[-1]) for y in PANEL.values()]
    weights = stats.norm.pdf(typical, 0, 0.3) * np.prod(each, axis=0)
    mean, sd = np.average(typical, weights=weights), np.sqrt(np.cov(typical, aweights=weights, ddof=0))
    assert moments(fit.parameters)[0] == pytest.approx([mean, sd], abs=0.3 * sd)
    with pytest.raises(InputError, match="Share that too"):
        smcss.smc2(BatchedAR, hierarchy, PANEL, shared=["rho"], **SMALL)


def test_every_share_of_a_dirichlet_is_reported():
    class Averaged(BatchedAR):
        def __init__(self, shares):
            super().__init__(rho=shares[:, 0])

    fit = smcss.smc2(Averaged, laws.StructDist({"shares": Dirichlet()}), PANEL, shared=["shares"], **SMALL)
    means = fit.parameters.sel(statistic="mean").to_series()
    assert list(means.index) == ["shares[0]", "shares[1]", "shares[2]"]
    assert means.sum() == pytest.approx(1)


LONG = {unit: scale * simulate(40, seed) for seed, (unit, scale) in enumerate({"a": 1, "b": 1.6}.items())}
BOX = {"rho": (0.1, 0.5), "sigma": (0.5, 3.0)}


@pytest.mark.parametrize("model", [BatchedAR, Described])
def test_if2_reaches_the_maximum(model):
    top = optimize.minimize(lambda at: -exact(LONG, at[0], at[1:]), [0.5, 1, 1])
    found = smcss.if2(model, BOX, LONG, shared=["rho"], starts=8, particles=500, iterations=25, workers=1)
    assert exact(LONG, found.estimate["rho"], found.estimate["sigma"].values()) > -top.fun - 0.3
    assert found.log_likelihood == pytest.approx(-top.fun, abs=0.6)
    assert list(found.searches)[:3] == ["rho", "sigma[a]", "sigma[b]"]


def test_a_profile_of_one_unit_s_parameter_has_the_exact_interval():
    def height(sigma):
        return -optimize.minimize(lambda at: -exact(LONG, at[0], [at[1], sigma]), [0.5, 1]).fun

    top = optimize.minimize(lambda at: -exact(LONG, at[0], at[1:]), [0.5, 1, 1])
    start = {"rho": top.x[0], "sigma": dict(zip(LONG, top.x[1:], strict=True))}
    values, options = top.x[2] * np.geomspace(0.6, 1.7, 15), {"starts": 1, "iterations": 8, "workers": 1}
    along = smcss.profile(BatchedAR, start, LONG, "sigma[b]", values, shared=["rho"], **options)
    assert [-top.fun - height(end) for end in along.interval] == pytest.approx([1.92, 1.92], abs=0.7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (partial(smcss.smc2, Described, PANEL, shared=["Rho"]), "Did you mean 'rho'"),
        (partial(smcss.smc2, Described, PANEL["a"], shared=["rho"]), "is for a panel"),
        (partial(smcss.smc2, Described, {}), "empty"),
        (partial(smcss.smc2, Described(rho=parts.RandomWalk(0.5)), PANEL), "the curve 'rho'"),
        (partial(smcss.smc2, Described, PANEL | {"d": pd.Series([1.0], ["2020-01-01"])}), "different kinds"),
        (partial(smcss.pmmh, Described, PANEL), "use smc2"),
        (partial(smcss.particle_filter, BatchedAR(), PANEL), "fit_series"),
        (
            partial(smcss.log_likelihood, BatchedAR(rho={"a": 0.5}), PANEL),
            "rho is given by unit, but not for 'b'",
        ),
        (partial(smcss.log_likelihood, BatchedAR(), PANEL | {"d": ["x"]}), "^d: The data must be numbers"),
        (partial(smcss.log_likelihood, BatchedAR(), PANEL, blocks=2), "no blocks"),
        (partial(smcss.if2, BatchedAR, {"rho": dict.fromkeys(PANEL, 0.5)}, PANEL, shared="rho"), "one value"),
        (partial(smcss.profile, BatchedAR, BOX, PANEL, "rho", np.arange(9)), r"profile 'rho\[a\]'"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
