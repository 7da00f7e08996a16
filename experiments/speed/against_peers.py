"""Time smcss and its peers side by side, on Denver or on England under `surveillance`.

    python -m experiments.speed.against_peers colorado-counties.csv [--parts filters posterior ...] [--quick]
    python -m experiments.speed.against_peers england.csv --region england --parts posterior

On England, NUTS is handed our posterior's covariance, and warms up only its step size.

The table is printed as Markdown and saved in experiments/output/. Run it on a quiet machine: it takes about
five minutes, and uses two cores. The peers, particles 0.4 and NumPyro, are installed on first use into
environments of their own. One-core rows are CPU time, the others wall-clock time; none includes compiling.
"""

import argparse
import os
import platform
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import smcss
from experiments.peers import jobs
from experiments.peers.environments import run_peer
from experiments.peers.releases import PRESENT, add_earlier, earlier_checkout, run_job, run_smcss
from smcss.backends.compiled import CompiledModel
from smcss.fitting.labels import convergence
from smcss.inference import pmmh
from smcss.inference.protocol import Floats
from smcss.kernels.threads import thread_limit

OUTPUT = Path(__file__).resolve().parents[1] / "output"
REGIONS: dict[str, dict[str, Any]] = {
    "denver": {"covariates": ["home", "work", "restaurants"], "scale_priors_to": 14302},
    "england": {"preset": "surveillance", "start": "2020-03-01", "end": "2021-05-31"},
}
STATE_PARTICLES = 16
EFFECTIVE_DRAWS = 500
POOLED_DRAWS = 3000  # of all our seeds, for NUTS's metric
PEER_STEPS = 9  # random-walk steps in a move of particles' SMC², by its default


class Row(NamedTuple):
    measure: str
    ours: str
    peer: str = ""
    ratio: str = ""


class Bench:
    """What the parts share."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.settings = REGIONS[options.region]
        self.counts = smcss.read_counts(
            options.data, regions=[options.region], covariates=self.settings.get("covariates", ())
        )
        self.instance = smcss.particles_model(self.counts, **self.settings).Model.instance
        self.model = CompiledModel(self.instance)
        self.notes: list[str] = []
        self.versions = {"smcss": {name: version(name) for name in ("llvmlite", "numpy")}}

    def sized(self, full: int, quick: int) -> int:
        return quick if self.options.quick else full

    def fit(self, seed: int, particles: int | None, threads: int = 2) -> tuple[smcss.Fit, float]:
        began = time.perf_counter()
        with thread_limit(threads):
            fit = smcss.fit(self.counts, seed=seed, particles=particles, progress=False, **self.settings)
            assert fit.smoothed
        return fit, time.perf_counter() - began

    @cached_property
    def pilot(self) -> smcss.Fit:
        """An untimed fit, which compiles the kernels and says where the posterior is."""
        return self.fit(0, self.sized(self.options.particles, 128))[0]

    def posterior(self, statistic: str) -> dict[str, float]:
        return dict(self.pilot.parameters.sel(statistic=statistic).to_series().items())

    def at_the_mean(self, count: int) -> Floats:
        mean = self.posterior("mean")
        return np.array([[mean[name]] * count for name in self.instance.prior.names])

    def peer(self, name: str, *tasks: dict[str, Any], checkout: Path = PRESENT) -> list[dict[str, Any]]:
        results = run_peer(name, self.options.environments, *tasks, checkout=checkout)
        self.versions[f"the {name} peer"] = results[0]["versions"]
        return results

    def particles(self, task: str, state_particles: int = STATE_PARTICLES, **job: Any) -> dict[str, Any]:
        job |= {
            "task": task,
            "state_particles": state_particles,
            "mean": self.posterior("mean"),
            "sd": self.posterior("sd"),
        }
        earlier = earlier_checkout(self.options.earlier)
        return self.peer("particles", self.earlier_model | job, checkout=earlier)[0]

    @cached_property
    def earlier_model(self) -> dict[str, Any]:
        given = {"counts": str(self.options.data), "region": self.options.region, **self.settings}
        return run_job(earlier_checkout(self.options.earlier), "particles_job.py", given)


def on_one_core(function: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The median CPU time, and the last result."""
    seconds = []
    with thread_limit(1):
        for _ in range(repeats):
            began, result = time.thread_time(), function()
            seconds.append(time.thread_time() - began)
    return statistics.median(seconds), result


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 20 else f"{ratio:.3g}×"


def filters(bench: Bench) -> Iterator[Row]:
    large = bench.sized(65_536, 16_384)
    for measure, batch, size, our_runs, their_runs in (
        ("Filter, 16 state particles, batched over 1,024 parameter values", 1024, STATE_PARTICLES, 15, 60),
        (f"One filter of {large:,} particles", 1, large, 5, 3),
    ):
        theta, keys = bench.at_the_mean(batch), np.arange(batch)
        seconds, estimates = on_one_core(
            partial(bench.model.log_likelihood, theta, size, keys), bench.sized(our_runs, 3)
        )
        peer = bench.particles("filter", size, repeats=bench.sized(their_runs, 1 + their_runs // 10))
        ours, theirs = (s * 1e9 / (size * bench.instance.days) for s in (seconds / batch, peer["seconds"]))
        yield Row(
            f"{measure}; one core, per particle and day",
            f"{ours:.1f} ns",
            f"particles: {theirs:,.0f} ns",
            times(theirs / ours),
        )
    bench.notes.append(
        f"The large filter's log likelihood: {estimates[0]:.2f}; particles' {peer['log_likelihood']:.2f}."
    )


def posterior(bench: Bench) -> Iterator[Row]:
    ours, moments, draws = _our_posterior(bench)
    theirs = _nuts_posterior(bench, moments, draws)
    measure = f"Posterior with {EFFECTIVE_DRAWS} effective draws of its worst parameter; two cores"
    yield Row(measure, ours.text, f"NUTS: {theirs.text}", times(theirs.seconds / ours.seconds))


class Timing(NamedTuple):
    seconds: float
    is_extrapolated: bool

    @property
    def text(self) -> str:
        return f"{self.seconds:,.1f} s" + " (extrapolated)" * self.is_extrapolated


def _our_posterior(bench: Bench) -> tuple[Timing, Any, list[dict[str, float]]]:
    names, particles = list(bench.posterior("mean")), bench.sized(bench.options.particles, 128)
    seconds, summaries, draws = [], [], []
    for seed in range(1, 1 + bench.sized(bench.options.seeds, 3)):
        fit, elapsed = bench.fit(seed, particles)
        seconds.append(elapsed)
        draws += fit.paths(POOLED_DRAWS // bench.options.seeds)["parameters"].T.to_pandas().to_dict("records")
        summaries.append(fit.parameters.sel(statistic=["mean", "sd"]).values)
    means, sds = np.moveaxis(summaries, -1, 0)
    sizes = np.square(sds).mean(axis=0) / means.var(axis=0, ddof=1)
    bench.notes.append(
        f"SMC²: {len(seconds)} seeds of {particles:,} particles, a median of {np.median(seconds):.1f} s "
        "each, filtered and smoothed summaries included. Effective draws are the posterior's variance over "
        f"that of its mean across seeds: {sizes.min():.0f} for the worst parameter "
        f"({names[sizes.argmin()]}), {np.median(sizes):.0f} for the median one. The least of {len(names)} "
        f"noisy estimates errs low. Short of {EFFECTIVE_DRAWS}, the time is scaled up in proportion."
    )
    shortfall = max(EFFECTIVE_DRAWS / sizes.min(), 1.0)
    timing = Timing(float(np.median(seconds) * shortfall), bool(shortfall > 1))
    return timing, (means.mean(axis=0), sds.mean(axis=0)), draws


def _nuts_posterior(
    bench: Bench, our_moments: tuple[Floats, Floats], our_draws: list[dict[str, float]]
) -> Timing:
    data = jobs.for_numpyro(
        bench.instance, bench.pilot.settings["mixing"] == "living", bench.posterior("mean")
    )
    rng, scales = np.random.default_rng(0), np.array(data["noise_scales"])
    points = [
        (draw, rng.standard_normal(scales.shape).tolist()) for draw in our_draws[:: len(our_draws) // 6]
    ]
    our_densities = np.array(
        [jobs.log_density(bench.instance, draw, scales * noise) for draw, noise in points]
    )
    is_helped = bench.options.region == "england"
    warm_up = bench.sized(bench.options.nuts_warm_up, 10)
    job = {
        "data": data,
        "start": bench.posterior("mean"),
        "metric_draws": our_draws if is_helped else None,
        "points": points,
        "warm_up": warm_up,
        "sampling_seconds": bench.sized(bench.options.nuts_seconds, 2),
        "most_draws": 5000,
    }
    chains = bench.peer("numpyro", job | {"seed": 1}, job | {"seed": 2})
    if not (mismatch := np.ptp(our_densities - chains[0]["log_densities"])) < 1e-3:
        raise SystemExit(
            f"The NumPyro model is not ours: log densities differ by {mismatch:.3g} beyond a constant."
        )

    kept, names = min(len(chain["draws"]) for chain in chains), list(bench.posterior("mean"))
    draws = np.array([[[draw[name] for draw in chain["draws"][:kept]] for chain in chains] for name in names])
    r_hat, sizes = convergence(draws)
    warming = max(chain["warm_up_seconds"] for chain in chains)
    sampling = max(chain["sampling_seconds"] * kept / len(chain["draws"]) for chain in chains)
    gradient = statistics.mean(chain["sampling_seconds"] / chain["gradients"] for chain in chains)
    spreads = our_moments[1] / draws.std(axis=(1, 2))
    shift = np.abs((draws.mean(axis=(1, 2)) - our_moments[0]) / our_moments[1]).max()
    bench.notes.append(
        f"NUTS: two chains on a core each, started at our posterior mean; {warm_up} warm-up iterations in "
        f"{warming:.0f} s, then {kept} draws in {sampling:.0f} s, at {gradient * 1e6:.0f} µs a gradient. "
        f"Worst effective sample size {sizes.min():.0f} ({names[sizes.argmin()]}), "
        f"median {np.median(sizes):.0f}, R-hat {r_hat.max():.3f}, "
        f"{sum(chain['divergences'] for chain in chains)} divergences. Its sampling time is scaled, up or "
        f"down, to {EFFECTIVE_DRAWS}; its {chains[0]['compile_seconds']:.0f} s of compiling are left out. "
        f"Its log density is ours to {mismatch:.0e}, and its means are within {shift:.2f} sd of ours. "
        f"Our spreads are {spreads.mean():.2f} of its, from {spreads.min():.2f} to {spreads.max():.2f}."
    )
    return Timing(
        float(warming + sampling * EFFECTIVE_DRAWS / sizes.min()), bool(sizes.min() < EFFECTIVE_DRAWS)
    )


def samplers(bench: Bench) -> Iterator[Row]:
    days, particles = bench.instance.days, bench.sized(bench.options.particles, 128)
    moves = bench.pilot.diagnostics["moves"].values
    ours, _ = on_one_core(lambda: bench.fit(1, particles, threads=1), 1)
    peer = bench.particles("smc2", particles=bench.sized(128, 48), seconds=bench.sized(10, 1))
    filter_days = particles * (days + PEER_STEPS * moves @ np.arange(1, days + 1))
    theirs = filter_days * peer["seconds"] / peer["filter_days"]
    yield Row(
        f"SMC², {particles:,} × {STATE_PARTICLES} particles; one core",
        f"{ours:.1f} s",
        f"particles: {theirs:,.0f} s (extrapolated)",
        times(theirs / ours),
    )
    bench.notes.append(
        f"particles' SMC² ran for {peer['seconds']:.0f} s, to day {peer['days']}. Its cost per filter and "
        f"day is extrapolated to our {moves.sum():.0f} moves with its default of {PEER_STEPS} random-walk "
        "steps each, which says nothing of whether it would have mixed."
    )

    rng, chains = np.random.default_rng(0), 32
    walkers = pmmh.place(
        bench.model, bench.model.to_position(bench.at_the_mean(chains)), STATE_PARTICLES, rng
    )
    factor = 1e-3 * np.eye(len(walkers.position))
    ours, _ = on_one_core(
        lambda: pmmh.walk(bench.model, walkers, factor, STATE_PARTICLES, rng), bench.sized(300, 30)
    )
    peer = bench.particles("pmmh", iterations=bench.sized(100, 10))
    ours, theirs = 1e3 * ours / chains, 1e3 * peer["seconds"] * days / peer["filter_days"]
    measure = (
        f"PMMH, {STATE_PARTICLES} state particles; one core, per step of a chain (we run {chains} at once)"
    )
    yield Row(measure, f"{ours:.3f} ms", f"particles: {theirs:.1f} ms", times(theirs / ours))


def startup(bench: Bench) -> Iterator[Row]:
    command = partial(run_smcss, PRESENT)
    yield Row(
        "`smcss --help`",
        f"{statistics.median(command('--help').seconds for _ in range(5)):.2f} s",
    )
    with tempfile.TemporaryDirectory() as folder:
        fit = (
            "fit",
            bench.options.data,
            "--region",
            bench.options.region,
            "--end",
            "2020-04-15",
            "--particles",
            128,
        )
        cold, warm = (
            command(*fit, "-o", Path(folder, run), NUMBA_CACHE_DIR=folder) for run in ("cold", "warm")
        )
    announced = "with" if "compil" in cold.stderr.lower() else "without"
    yield Row(
        "First compile",
        f"{cold.seconds - warm.seconds:.1f} s, {announced} a message",
    )


PARTS = {part.__name__: part for part in (filters, posterior, samplers, startup)}


def processor() -> str:
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    return next(
        (line.partition(":")[2].strip() for line in lines if "model name" in line), platform.machine()
    )


def as_markdown(rows: list[Row], bench: Bench) -> str:
    table = [("Measure", "smcss", "Peer", "Ratio"), ("---",) * 4, *rows]
    versions = "; ".join(
        f"{user} with {', '.join(f'{name} {number}' for name, number in used.items())}"
        for user, used in bench.versions.items()
    )
    notes = [
        *bench.notes,
        f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}; {versions}.",
    ]
    if bench.options.quick:
        notes.insert(0, "A quick run, which only shows that the benchmark works: do not quote its figures.")
    return "\n".join([*(f"| {' | '.join(row)} |" for row in table), "", *(f"- {note}" for note in notes), ""])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="a tidy table with the region's counts")
    parser.add_argument("--region", choices=REGIONS, default="denver")
    add_earlier(parser)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that each part runs")
    parser.add_argument(
        "--particles", type=int, default=1024, help="parameter particles of our timed posterior"
    )
    parser.add_argument(
        "--seeds", type=int, default=30, help="fits from whose spread effective draws are estimated"
    )
    parser.add_argument("--nuts-warm-up", type=int, default=500, help="iterations of each chain")
    parser.add_argument("--nuts-seconds", type=int, default=60, help="of sampling, after the warm-up")
    parser.add_argument(
        "--environments", type=Path, default=OUTPUT / "environments", help="where the peers are installed"
    )
    options = parser.parse_args()
    try:
        bench = Bench(options)
    except smcss.InputError as error:
        parser.error(str(error))

    OUTPUT.mkdir(exist_ok=True)
    chosen = [] if options.parts == list(PARTS) else options.parts
    path, rows = OUTPUT / f"{'-'.join(['speed', options.region, *chosen, *['quick'] * options.quick])}.md", []
    for part in options.parts:
        print(f"Timing {part}", file=sys.stderr)
        rows += PARTS[part](bench)
        path.write_text(as_markdown(rows, bench), encoding="utf-8")
    print(as_markdown(rows, bench))
    print(f"Saved as {path}", file=sys.stderr)


if __name__ == "__main__":
    main()
