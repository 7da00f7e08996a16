"""Consett's measles and the boarding school's influenza, against their published results.

    python -m experiments.exactness.classic_outbreaks FOLDER [--only consett|school] [--particles N]
        [--seeds N] [--parts filters maxima posteriors reference] [--draws N]

FOLDER has consett.csv and bsflu.csv. The peer is the same model as a `BatchedModel`. The
reference is a posterior by importance sampling with large filters, which owes nothing to SMC².
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import smcss
from experiments.exactness.outbreak_models import OUTBREAKS, Outbreak
from experiments.peers.batched_outbreaks import BATCHED

_FILTER_PARTICLES, _REPEATS = 10_000, 5
_PARTS = ("filters", "maxima", "posteriors", "reference")
_PILOT_ROUNDS, _PILOT_DRAWS, _PILOT_PARTICLES = 3, 500, 2000


def timed(work: Callable[[], Any]) -> tuple[Any, str, float]:
    """Its result, its times in words, and its CPU seconds."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    return result, f"{wall:.1f} s, {cpu:.1f} s of CPU", cpu


def closely(outbreak: Outbreak, parameters: dict[str, float], counts: pd.Series) -> str:
    model, particles = outbreak.model(**parameters), 10 * outbreak.reference_particles
    height = smcss.log_likelihood(model, counts, particles, seed=99, replicates=16)
    return f"{height:.2f} (standard error {height.standard_error:.2f})"


def filters(name: str, outbreak: Outbreak, counts: pd.Series) -> None:
    height = closely(outbreak, outbreak.published, counts)
    print(f"At the published parameters: {height}; published {outbreak.maximum}")
    model, batched = outbreak.model(**outbreak.published), BATCHED[name](**outbreak.published)

    def seconds_of(run: Callable[..., object], model: object) -> float:
        filtered = partial(run, model, counts, particles=_FILTER_PARTICLES, progress=False)
        filtered()  # Compiles it.
        return timed(lambda: [filtered(seed=seed) for seed in range(_REPEATS)])[2] / _REPEATS

    for run in (smcss.log_likelihood, smcss.particle_filter):
        ours, peer = seconds_of(run, model), seconds_of(run, batched)
        print(f"{run.__name__}: {ours:.3f} s of CPU, {peer / ours:.1f} times as fast as in NumPy")


def maxima(outbreak: Outbreak, counts: pd.Series, seeds: int) -> None:
    box = outbreak.box
    smcss.if2(outbreak.model, box, counts, starts=1, iterations=1, particles=64, progress=False)
    for seed in range(seeds):
        found, times, _ = timed(
            lambda seed=seed: smcss.if2(outbreak.model, box, counts, seed=seed, workers=1, progress=False)
        )
        own = found.log_likelihood
        print(
            f"IF2, seed {seed}: {closely(outbreak, found.estimate, counts)} in {times}. "
            f"It reports {own:.2f} (standard error {own.standard_error:.2f})"
        )
        for warning in found.warnings:
            print(f"  Warning: {warning}")


def posteriors(outbreak: Outbreak, counts: pd.Series, particles: int, seeds: int) -> None:
    smcss.smc2(outbreak.model, counts[:2], particles=16, progress=False)
    for seed in range(seeds):
        fit, times, _ = timed(
            lambda seed=seed: smcss.smc2(
                outbreak.model, counts, particles=particles, seed=seed, progress=False
            )
        )
        best = closely(outbreak, fit.best, counts)
        print(f"SMC², seed {seed}: {times}. The best draw: {best}\n{fit!r}")


def reference(outbreak: Outbreak, counts: pd.Series, draws: int) -> None:
    """Importance sampling from a wide Student law of the logs. Pilots fit it, and do not count."""
    rng, names = np.random.default_rng(0), list(outbreak.box)
    lower, upper = np.transpose(list(outbreak.box.values()))

    def weighed(law: Any, count: int, particles: int) -> tuple[np.ndarray, np.ndarray]:
        points = law.rvs(count, random_state=rng)
        values = np.exp(points)
        log_weights = points.sum(axis=1) - np.log(upper - lower).sum() - law.logpdf(points)
        for row, one in enumerate(values):
            if ((lower < one) & (one < upper)).all():
                model = outbreak.model(**dict(zip(names, one, strict=True)))
                log_weights[row] += smcss.log_likelihood(model, counts, particles, int(rng.integers(2**31)))
            else:
                log_weights[row] = -np.inf
        return points, log_weights

    centre = np.log(list(outbreak.published.values()))
    law = stats.multivariate_t(centre, 0.3**2 * np.eye(len(names)), df=4)
    for _ in range(_PILOT_ROUNDS):
        points, log_weights = weighed(law, _PILOT_DRAWS, _PILOT_PARTICLES)
        weights = special.softmax(log_weights / 2)  # flattened, so that the next law is too wide
        law = stats.multivariate_t(weights @ points, np.cov(points.T, aweights=weights), df=4)
    points, log_weights = weighed(law, draws, outbreak.reference_particles)
    values, weights = np.exp(points), special.softmax(log_weights)
    mean = weights @ values
    squares = (values - mean) ** 2
    sd = np.sqrt(weights @ squares)
    ends = np.quantile(values, [0.025, 0.975], axis=0, weights=weights, method="inverted_cdf")
    table = {"mean": mean, "its error": np.sqrt(weights**2 @ squares), "sd": sd}
    table |= {
        "its error ": np.sqrt(weights**2 @ (squares - sd**2) ** 2) / (2 * sd),
        "q025": ends[0],
        "q975": ends[1],
    }
    print(
        f"Importance sampling: {1 / (weights @ weights):.0f} effective draws of {draws}; log evidence "
        f"{special.logsumexp(log_weights) - np.log(draws):.2f} "
        f"(standard error {np.sqrt(weights @ weights - 1 / draws):.2f})"
    )
    print(pd.DataFrame(table, names).to_string(float_format="{:.4g}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=list(OUTBREAKS))
    parser.add_argument("--particles", type=int, default=1024, help="of SMC²")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--draws", type=int, default=4000, help="of the reference")
    options = parser.parse_args()
    for name in [options.only] if options.only else OUTBREAKS:
        outbreak = OUTBREAKS[name]
        counts = outbreak.counts(options.folder)
        print(f"\n{name.capitalize()}")
        if "filters" in options.parts:
            filters(name, outbreak, counts)
        if "maxima" in options.parts:
            maxima(outbreak, counts, options.seeds)
        if "posteriors" in options.parts:
            posteriors(outbreak, counts, options.particles, options.seeds)
        if "reference" in options.parts:
            reference(outbreak, counts, options.draws)


if __name__ == "__main__":
    main()
