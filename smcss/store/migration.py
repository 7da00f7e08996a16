"""Fits of earlier formats, laid out as today's."""

from typing import Any, TypeAlias

import numpy as np

from smcss.epidemics.paper_settings import Origin, paper_blueprint
from smcss.epidemics.settings import Settings
from smcss.fitting.diagnostics.predictive import PIT, WIDTH
from smcss.fitting.request import FILTER, PMMH
from smcss.inference.weights import STATISTICS, log_sum_exp
from smcss.modelling.instance import Design, Inputs
from smcss.names import group_of
from smcss.store.netcdf import Group, Stored

FIT = "fit"  # the kind of file, from format 3 on
_REPORT_FIELDS = [
    *("effective_sample_size", "moves", "iterations", "acceptance"),
    *("correlation", "mixed", "state_particles", "log_likelihood"),
]
_NEW_IN_FORMAT_3: dict[str, Any] = {
    "old_surprises": [],
    "best": None,
    "smoother_warnings": [],
    "impossible": {},
    "borrowed": None,
    "blocks": None,
}
_Groups: TypeAlias = dict[str, dict[str, np.ndarray]]


def migrated(stored: Stored) -> Stored:
    if stored.kind == "custom":
        return _with_fingerprint(_from_plain_series(stored))
    if stored.kind == "epidemic":
        of_format_2 = stored if "model" in stored.about else _from_region_of_format_1(stored)
        return _with_fingerprint(_from_region_of_format_2(of_format_2))
    return stored


def _with_fingerprint(stored: Stored) -> Stored:
    """Format 2 has only the filters' likelihood estimates, and calls them witnesses."""
    estimates = np.array([stored.about["checkpoint"].get("witnesses", [])], float)
    checkpoint = stored.groups["checkpoint"] | _unlabelled(fingerprint=estimates)
    return stored._replace(groups=stored.groups | {"checkpoint": checkpoint})


def _from_region_of_format_1(stored: Stored) -> Stored:
    """To format 2. It holds the paper's model as settings. All its results are kept.

    Its filters cannot be replayed, so they get no fingerprint, and whatever needs paths samples again.
    """
    about, groups, old = dict(stored.about), dict(stored.groups), stored.about["design"]
    settings = Settings(**about["request"]["settings"])
    blueprint = paper_blueprint(settings, old["prior_ratio"], old["noninfectious_ratio"])
    design = Design(
        start=old["start"],
        knots={curve: old[f"{curve}_knots"] for curve in ("beta", "omega")},
        covariates=old["covariates"],
        weekdays=blueprint.series_names if old["has_weekday_effect"] else (),
        prior_ratio=old["prior_ratio"],
    )
    dimensions, table = groups["days"]["inputs"]
    values, spans, covariates = np.split(table.copy(), [2, 4], axis=1)
    if settings.initial_state == "outbreak":
        values[0, 1] = np.nan
    blank = Inputs.of({}, values)
    by_series = np.dstack([values, spans, blank.sizes, blank.completeness]).reshape(len(table), -1)
    groups["days"] = groups["days"] | {"inputs": (dimensions, np.hstack([by_series, covariates]))}

    last = groups[f"checkpoint_{len(about['checkpoints']) - 1}"]
    no_noise = np.zeros((0, 2, len(last["keys"][1])), np.int16)
    groups["checkpoint"] = last | {"noise": (("day", "term", "particle"), no_noise)}
    if "chains" in groups:  # Their rows were laid out for those filters, and serve nothing else.
        groups["chains"] = groups["chains"] | {"parameters": groups["results"]["draws"]}
    about |= {
        "model": blueprint.model_dump(mode="json"),
        "design": design.model_dump(mode="json"),
        "knowns": Origin(*about["origin"])._asdict(),
        "checkpoint": about["checkpoints"][-1] | {"tuning": {}},
    }
    return Stored(stored.kind, about, groups)


def _from_region_of_format_2(stored: Stored) -> Stored:
    """Its model's inputs are one table, with six columns for each series and then the covariates."""
    about, table = stored.about, stored.array("days", "inputs", None, None)
    series = len(about["model"]["series"])
    by_series = table[:, : 6 * series].reshape(len(table), series, 6)
    inputs = _unlabelled(
        values=by_series[..., 0],
        spans=by_series[..., 1].astype(np.int64),
        sizes=by_series[..., 2],
        completeness=by_series[..., 3:],
        covariates=table[:, 6 * series :],
        limits=np.full((len(table), series), np.nan),
        coverage=np.ones((len(table), series)),
    )
    days = stored.groups["days"] | _unlabelled(undefined=np.zeros(len(table)))
    about = _NEW_IN_FORMAT_3 | {"sampler": about["request"]["sampler"]} | about
    return Stored(FIT, about, stored.groups | {"inputs": inputs, "days": days})


def _from_plain_series(stored: Stored) -> Stored:
    """Formats 1 and 2 gave such a fit a layout of its own, with a group for each labelled result."""
    old = {name: {key: values for key, (_, values) in group.items()} for name, group in stored.groups.items()}
    about, y = _about_a_series(stored.about, old), old["data"]["y"]
    results = _results_of_a_series(about["parameters"], old)
    groups = {
        "results": _unlabelled(**results),
        "observations": _unlabelled(values=y.reshape(len(y), -1)),
        "days": _days_of_a_series(about, old),
    }
    if "checkpoint" in old:
        groups["checkpoint"] = stored.groups["checkpoint"]
    else:
        cloud, count = old["cloud"], len(old["cloud"]["log_weights"])
        groups["filters"] = stored.groups["cloud"]
        groups["checkpoint"] = _unlabelled(
            parameters=cloud.get("parameters", np.empty((0, count))),
            noise=np.empty((0, 0, count)),
            keys=np.zeros(count, np.int64),
            log_weights=cloud["log_weights"],
        )
    if "identity" in old:
        no_position = np.empty((0, old["identity"]["prior"].shape[1]))
        groups["identity"] = _unlabelled(position=no_position) | stored.groups["identity"]
    if measures := old["convergence"]:
        draws = results["draws"]
        groups["chains"] = _unlabelled(
            parameters=draws,
            # The chains' keys were not stored, so any more paths come from new filters at their draws.
            keys=np.arange(draws[0].size).reshape(draws[0].shape),
            acceptance=measures["chain_acceptance"],
            convergence=np.column_stack([measures["r_hat"], measures["effective_draws"]]),
        )
    return Stored(FIT, about, groups)


def _about_a_series(about: dict[str, Any], old: _Groups) -> dict[str, Any]:
    cloud, sampler = old["cloud"], dict(about["sampler"])
    code = {"name": about["model"], **{key: sampler.pop(key, False) for key in ("is_guided", "is_timed")}}
    if sampler["method"] == FILTER:
        sampler["particles"] = sampler.pop("state_particles")
    if sampler["method"] != PMMH:
        del sampler["chains"], sampler["iterations"]
    size = about.get("state_particles", cloud["state_log_weights"].shape[1])
    in_numpy = {"state_particles": size, "log_evidence": about["log_evidence"], "tuning": {}}
    # The chains' own warning is worked out from their measures.
    of_best = [warning for warning in about["warnings"] if not warning.startswith("The chains did not mix")]
    new = {**_NEW_IN_FORMAT_3, "shapes": [], "boosts": [], "checkpoint": in_numpy, **about}
    new.update(
        sampler=sampler,
        best=[about["best"] if "best" in about else _likeliest(about["parameters"], cloud), of_best],
        changes=[[], []],
        seconds=0.0,
        headline=None,
        report_fields=_REPORT_FIELDS,
        chain_state_particles=size,
    )
    if described := about.get("description"):
        return new | {
            "model": described["blueprint"],
            "design": described["design"],
            "knowns": described["knowns"],
        }
    return new | {"code": code}


def _likeliest(names: list[str], cloud: dict[str, np.ndarray]) -> dict[str, Any]:
    """Format 1 has no best draw."""
    if not names:
        return {}
    estimates = log_sum_exp((cloud["state_log_weights"] + cloud["log_likelihoods"]).T)
    values: dict[str, Any] = {}
    for name, value in zip(names, cloud["parameters"][:, estimates.argmax()].tolist(), strict=True):
        group = group_of(name)
        values[group] = value if name == group else [*values.get(group, ()), value]
    return values


def _results_of_a_series(names: list[str], old: _Groups) -> dict[str, np.ndarray]:
    time = "date" if "date" in old["data"] else "time"
    variables = [name for name in old["filtered"] if name not in (time, "statistic")]
    states = [
        np.stack([old[estimate][name] for name in variables], axis=1) for estimate in ("filtered", "smoothed")
    ]
    groups, draws = [group_of(name) for name in names], []
    for row, group in enumerate(groups):
        of_group = np.atleast_3d(old["posterior"][group])  # (chain, draw, element)
        draws.append(of_group[..., groups[:row].count(group)])
    return {
        time: old["data"][time],
        "parameter": np.array(names, str),
        "states": np.stack(states),
        "parameters": old["parameters"].get("parameters", np.empty((0, len(STATISTICS)))),
        "draws": np.stack(draws) if draws else np.empty((0, 1, 1)),
    }


def _days_of_a_series(about: dict[str, Any], old: _Groups) -> Group:
    """Predictions were kept by column of the data, and without their tails."""
    found, y = old["diagnostics"], old["data"]["y"]
    pits = found["pit"].reshape(len(y), -1)
    predictive = np.full((len(y), y[0].size, WIDTH), np.nan)
    predictive[:, : pits.shape[1], :PIT] = found["predicted"].reshape(*pits.shape, len(STATISTICS))
    predictive[:, : pits.shape[1], PIT] = pits
    if "checkpoint" in old:
        predictive = predictive[:, [about["columns"].index(one["name"]) for one in about["model"]["series"]]]
    reports = np.column_stack([found[name] for name in _REPORT_FIELDS]).astype(float)
    return _unlabelled(predictive=predictive, reports=reports, undefined=found["undefined"])


def _unlabelled(**arrays: np.ndarray) -> Group:
    """They are only read, and reading goes by their shapes."""
    return {name: ((), values) for name, values in arrays.items()}
