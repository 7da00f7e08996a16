"""What each of the sampler's mechanisms is worth: fits without it, beside fits with everything.

    python -m experiments.sampler.ablation DATA [--mechanisms NAME ...] [--series NAME ...] [--seeds 3]

DATA is as for `experiments.speed.real_series`, with `outbreaks/` too. A mechanism is tried on the series that
it was made for, or on those of `--series`. It earns its place if it cures a bias, or saves a fifth of the
time, on any series. Fits are kept in experiments/output/ablation/, and are not made twice.

Draws are turned into normal scores by a reference fit with four times the particles, so a faultless fit has
mean 0 and spread 1 in every parameter. The columns are:

    Time      CPU seconds on one thread, over those with everything
    Work      the same for what the compiled kernels count: days of gradients, of filters and of replays, each
              at its price in the fits with everything. Unlike the time, a busy machine does not sway it
    Steps     trajectories or Metropolis steps, likewise
    Error     the root mean square of the parameters' means: over all parameters, and of the worst one
    Spread    the parameters' mean spread, and the narrowest
    Unmixed   days with a move that did not mix, in all the fits
    Distinct  the fewest effective values of the static parameters that any Hamiltonian move began with
"""

import argparse
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scipy import special

import smcss
from experiments.sampler.series import SERIES, Fitter
from smcss.inference.constants import ByBasis, swapped
from smcss.inference.hmc import HamiltonianMove, distinct_statics
from smcss.inference.protocol import Paths
from smcss.kernels.compiling import Kernel, seconds_compiling
from smcss.kernels.threads import thread_limit

OUTPUT = Path(__file__).parents[1] / "output" / "ablation"
_NEVER = 10**6
_SLOWEST = 2.5  # A fit is given up once it has taken this many times the usual time.
_KINDS = ("joint", "filter", "replay")
_REFERENCE_GROWTH, _REFERENCE_SEED = 4, 1000


class Mechanism(NamedTuple):
    without: dict[str, Any]  # the constants that remove it
    made_for: tuple[str, ...]


MECHANISMS = {
    "shared-fluctuation": Mechanism({"shares_fluctuation": False}, ("england-autumn",)),
    "softened-metric": Mechanism({"stiff_step": 0.0}, ("england-autumn",)),
    "stretch": Mechanism({"longest_stretch": 1.0}, ("england-autumn", "influenza-small-cloud")),
    "dense-noise": Mechanism({"dense_noise_days": 0}, ("england-spring",)),
    "centring": Mechanism({"centres_errors": False}, ("england",)),
    "boosts": Mechanism({"filter_collapse": np.inf}, ("leap",)),
    "tempering": Mechanism({"least_log_step": 0.0}, ("england-spring", "data-error")),
    "metric-folds": Mechanism({"metric_folds": 1}, ("influenza-small-cloud",)),
    "banded-metric": Mechanism({"least_band": _NEVER}, ("influenza-small-cloud",)),
    "shrunk-metric": Mechanism({"shrinkage": 0.0}, ("simulated-tiny-cloud",)),
    "stuck-particles": Mechanism({"stuck_share": 0.0}, ("small-county", "england-spring")),
    "part-of-the-cloud": Mechanism({"costly_move": _NEVER}, ("england-spring-large-cloud",)),
    "windows": Mechanism({"most_windows": 0}, ("influenza",)),
    "distinct-share": Mechanism({"least_distinct": 0.0}, ("england-spring-large-cloud",)),
    "recent-days": Mechanism({"recent_days": _NEVER}, ("denver",)),
    "funnel": Mechanism({"funnel_fewest_rows": _NEVER}, ("influenza",)),
    "guides": Mechanism({"guides_errors": False}, ("england", "surges")),
    "unguided-drains": Mechanism({"draining_share": _NEVER}, ("england",)),
    "growth-coordinates": Mechanism({"growth_coordinates": False}, ("simulated",)),
    "growth-gain": Mechanism({"growth_gains": ByBasis(0, 0, 0)}, ("denver",)),
    "jumps": Mechanism({"steps_per_walk": 1}, ("consett",)),
    "walks": Mechanism({"walks": False}, ("consett",)),
    "delayed-acceptance": Mechanism({"delays_acceptance": False}, ("consett",)),
    "mixture": Mechanism({"mixture_most_parts": 1}, ("consett",)),
    "unskewing": Mechanism(
        {"least_unskewing_gain": np.inf, "defensive_share": 1e-300}, ("young-outbreak", "consett")
    ),
    "look-ahead": Mechanism({"looks_ahead": False}, ("school",)),
    "tilts": Mechanism({"look_ahead_tilts": False}, ("school",)),
    "slopes": Mechanism({"look_ahead_slopes": False}, ("school",)),
    "counted-exchange": Mechanism({"most_counted": 0}, ("school",)),
}


class Outcome(NamedTuple):
    draws: np.ndarray  # (parameter, draw), empty if the fit stopped
    seconds: float
    steps: int
    unmixed: int
    kernels: np.ndarray  # (kind, 2): the work counted, and its seconds
    distinct: float = np.nan


@cache
def fitter(series: str, data: Path) -> Fitter:
    return SERIES[series].prepare(data)


def outcome(series: str, data: Path, variant: str, seed: int) -> Outcome:
    """`variant` is "reference", "everything", or the mechanism to do without."""
    path = OUTPUT / f"{series} {variant} {seed}.npz"
    if not path.exists():
        particles = SERIES[series].particles * (_REFERENCE_GROWTH if variant == "reference" else 1)
        changes, limit = {}, 0.0
        if variant in MECHANISMS:
            changes = MECHANISMS[variant].without
            limit = _SLOWEST * float(outcome(series, data, "everything", seed).seconds)
        with swapped(**changes), thread_limit(1):
            np.savez(path, **_timed(fitter(series, data), particles, seed, limit)._asdict())
    with np.load(path) as stored:
        return Outcome(**stored)


@contextmanager
def _counting() -> Iterator[np.ndarray]:
    """Fills in `Outcome.kernels`."""
    totals, call = np.zeros((len(_KINDS) + 1, 2)), Kernel.__call__

    def counted(kernel: Kernel, shared: Any, own: Any, particles: int, cost: int) -> None:
        began, kind = time.thread_time(), kernel._identity.split()[0]
        call(kernel, shared, own, particles, cost)
        totals[_KINDS.index(kind) if kind in _KINDS else -1] += particles * cost, time.thread_time() - began

    with mock.patch.object(Kernel, "__call__", counted):
        yield totals[:-1]


@contextmanager
def _distinct_values() -> Iterator[list[float]]:
    """Before each Hamiltonian move."""
    counts, move = [], HamiltonianMove.move_paths

    def noted(self: HamiltonianMove, paths: Paths, *more: Any, **options: Any) -> Any:
        counts.append(distinct_statics(paths) * paths.parameters.shape[1])
        return move(self, paths, *more, **options)

    with mock.patch.object(HamiltonianMove, "move_paths", noted):
        yield counts


def _give_up(*_: object) -> None:
    raise TimeoutError


def _timed(fit: Fitter, particles: int, seed: int, limit: float) -> Outcome:
    """`limit` is in CPU seconds, or 0 for none."""
    began, compiling = time.process_time(), seconds_compiling()
    signal.signal(signal.SIGVTALRM, _give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, limit)
    try:
        with _counting() as kernels, _distinct_values() as distinct:
            result = fit(particles=particles, seed=seed)
    except (smcss.FitError, TimeoutError, np.linalg.LinAlgError):
        result = None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    seconds = time.process_time() - began
    if seconds_compiling() - compiling > 0.5:  # Time it again, now that the kernels are there.
        return _timed(fit, particles, seed, limit)
    if result is None:
        return Outcome(np.zeros((0, 0)), seconds, 0, 0, kernels)
    rows = [
        one.values.reshape(one.sizes["chain"] * one.sizes["draw"], -1).T for one in result.posterior.values()
    ]
    days = result.diagnostics
    steps, unmixed = int(days["iterations"].sum()), int((days["mixed"] == 0).sum())
    return Outcome(np.vstack(rows), seconds, steps, unmixed, kernels, min(distinct, default=np.nan))


def normal_scores(draws: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of the parameters that vary."""
    pairs = [(own, np.sort(theirs)) for own, theirs in zip(draws, reference, strict=True) if np.ptp(theirs)]
    ranks = np.array([np.searchsorted(theirs, own) for own, theirs in pairs])
    return special.ndtri((ranks + 0.5) / (reference.shape[1] + 1))


def cells(fits: list[Outcome], usual: list[Outcome], reference: Outcome | None) -> Iterator[str]:
    yield f"{sum(fit.seconds for fit in fits) / sum(fit.seconds for fit in usual):.2f}"
    usual_work, usual_seconds = np.sum([fit.kernels for fit in usual], axis=0).T
    prices = usual_seconds / np.maximum(usual_work, 1)
    work = sum(fit.kernels[:, 0] @ prices for fit in fits)
    yield f"{work / usual_seconds.sum():.2f}" if usual_work.any() else ""
    yield f"{sum(fit.steps for fit in fits) / sum(fit.steps for fit in usual):.2f}"
    if reference is None:
        yield from ("", "")
    else:
        scores = np.array([normal_scores(fit.draws, reference.draws) for fit in fits])
        squared_errors = np.square(scores.mean(axis=2)).mean(axis=0)
        yield f"{np.sqrt(squared_errors.mean()):.3f}, {np.sqrt(squared_errors.max()):.2f}"
        spreads = scores.std(axis=2)
        yield f"{spreads.mean():.3f}, {spreads.mean(axis=0).min():.2f}"
    yield str(sum(fit.unmixed for fit in fits))
    yield f"{np.mean([fit.distinct for fit in fits]):.0f}".replace("nan", "")


def row(series: str, data: Path, variant: str, seeds: int, judges: bool) -> str:
    usual = [outcome(series, data, "everything", seed) for seed in range(seeds)]
    fits = []
    for seed in range(seeds):
        fits.append(outcome(series, data, variant, seed))
        if not fits[-1].draws.size:
            return f"| {variant} | {series} | stopped at {fits[-1].seconds / usual[seed].seconds:.2f} |"
    if variant == "everything":
        label = f"nothing: {np.mean([fit.seconds for fit in usual]):.1f} s"
    elif all(np.array_equal(one.draws, other.draws) for one, other in zip(fits, usual, strict=True)):
        return f"| {variant} | {series} | never acts |"
    else:
        label = variant
    has_reference = judges and SERIES[series].has_reference
    reference = outcome(series, data, "reference", _REFERENCE_SEED) if has_reference else None
    return "| " + " | ".join([label, series, *cells(fits, usual, reference)]) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--mechanisms", nargs="*", choices=MECHANISMS, default=list(MECHANISMS))
    parser.add_argument("--series", nargs="+", choices=SERIES)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--no-reference", action="store_true", help="measure cost alone")
    options = parser.parse_args()
    OUTPUT.mkdir(parents=True, exist_ok=True)
    pairs = [
        (name, one) for name in options.mechanisms for one in options.series or MECHANISMS[name].made_for
    ]
    print("| Without | Series | Time | Work | Steps | Error | Spread | Unmixed | Distinct |")
    print("|---" * 9 + "|")
    for series in dict.fromkeys(options.series or [series for _, series in pairs]):
        for variant in ["everything", *(name for name, one in pairs if one == series)]:
            print(row(series, options.data, variant, options.seeds, not options.no_reference), flush=True)


if __name__ == "__main__":
    main()
