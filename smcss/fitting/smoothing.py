"""Estimates given all the data, from whole paths of the states."""

from dataclasses import dataclass, replace

import numpy as np

from smcss.fitting.bound.compiled import CompiledBound, Sample
from smcss.fitting.bound.protocol import BoundModel, PathSample
from smcss.fitting.headline import Headline, headline_of
from smcss.fitting.memory import Forgotten, as_now_known
from smcss.fitting.posterior import Posterior
from smcss.fitting.summaries import summarise_possible
from smcss.inference.protocol import Floats
from smcss.inference.smc2 import Cloud
from smcss.inference.weights import STATISTICS
from smcss.kernels.threads import background
from smcss.modelling.instance import Instance


@dataclass(frozen=True)
class Estimates(Posterior):
    smoothed: Floats  # (day, variable, statistic)
    headline: Headline | None  # of a description whose rows are consecutive days
    warnings: tuple[str, ...] = ()  # the smoother's


def estimate(
    bound: BoundModel, posterior: Posterior, sample: PathSample, forgotten: Forgotten | None
) -> Estimates:
    weights, stretches = sample.weights, {}

    def summarise_days(first_day: int, variables: Floats) -> None:
        summaries = summarise_possible(variables.reshape(-1, len(weights)), weights)
        stretches[first_day] = summaries.reshape(*variables.shape[:2], len(STATISTICS))

    with background() as later:
        for first_day, variables in sample.stretches():
            later(summarise_days, first_day, variables)
    smoothed = np.concatenate([stretches[first_day] for first_day in sorted(stretches)])
    if forgotten and isinstance(sample, Sample):
        cloud = sample.model.instance, sample.paths.parameters, weights
        smoothed = np.concatenate([as_now_known(forgotten.days, forgotten.statics, *cloud), smoothed])
    headline = None
    if isinstance(bound, CompiledBound) and isinstance(sample, Sample) and bound.is_daily:
        headline = headline_of(sample.model, sample.paths, weights)
    warnings = tuple(sample.warnings(bound.labels))
    return Estimates(**vars(posterior), smoothed=smoothed, headline=headline, warnings=warnings)


def with_forgotten_coefficients(
    posterior: Posterior, forgotten: Forgotten, recent: Instance, cloud: Cloud
) -> Posterior:
    """They get their summaries. Their draws stay NaN."""
    whole, summaries = recent.whole, posterior.parameters.copy()
    rows = [row for name, row in whole.rows.items() if name not in recent.rows]
    summaries[np.argsort(whole.reported_rows)[rows]] = as_now_known(
        forgotten.coefficients, forgotten.statics, recent, cloud.filters.parameters, cloud.weights
    )
    return replace(posterior, parameters=summaries)
