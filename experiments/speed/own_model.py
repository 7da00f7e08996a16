"""The SIRS model of docs/own-model.md on a simulated year, against the same model as a BatchedModel.

python -m experiments.speed.own_model [--peer-days 56] [--particles 256]

The peer is too slow for a year. It fits the first days, where its accuracy is compared with ours. Its time
is scaled up in proportion to the days. That favours it, since each of its moves runs through all days so far.
All times are CPU seconds on one thread.
"""

import argparse
import os
import re
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import smcss
from experiments.peers import batched_sirs

ROOT = Path(__file__).resolve().parents[2]
DAYS, POPULATION = 365, 1_000_000
TRUTH = {
    "beta_start": 0.3,
    "beta_sd": 0.08,
    "recovery": 0.2,
    "reporting": 0.25,
    "first": 100,
    "phi_cases": 20,
}


def sirs():
    page, names = (ROOT / "docs" / "own-model.md").read_text(encoding="utf-8"), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names["SIRS"]


def timed_fit(table: pd.DataFrame, particles: int, seed: int) -> tuple[float, np.ndarray]:
    """Its seconds, and (quantity, draw): the logs of the parameters in `TRUTH`, and the weekday effects."""
    began = time.process_time()
    posterior = smcss.fit(table, model=sirs(), particles=particles, seed=seed, progress=False).posterior
    draws = [*(np.log(posterior[name][0]) for name in TRUTH), *posterior["weekday_cases"].values[0].T]
    return time.process_time() - began, np.array(draws)


def peer_fit(table: pd.DataFrame, particles: int, seed: int) -> tuple[float, np.ndarray]:
    """As `timed_fit`. Most of the peer's parameters are logs already."""
    model = partial(batched_sirs.SIRS, population=POPULATION, weekdays=table["date"].dt.day_of_week.tolist())
    prior, cases = smcss.distributions.StructDist(batched_sirs.LAWS), table["new_cases"].tolist()
    began = time.process_time()
    posterior = smcss.smc2(model, prior, cases, particles=particles, seed=seed, progress=False).posterior
    draws = {name: posterior[name].values[0] for name in batched_sirs.LAWS}
    draws |= {name: np.log(draws[name]) for name in ("recovery", "reporting")}
    return time.process_time() - began, np.array(list(draws.values()))


def described(fits: list[tuple[float, np.ndarray]], reference: np.ndarray) -> dict[str, float]:
    draws = np.array([draws for _, draws in fits])
    errors = (draws.mean(axis=2) - reference.mean(axis=1)) / reference.std(axis=1)
    return {
        "seconds": np.mean([seconds for seconds, _ in fits]),
        "error of means, in sds": np.sqrt(np.mean(errors**2)),
        "ratio of spreads": np.mean(draws.std(axis=2) / reference.std(axis=1)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-days", type=int, default=56)
    parser.add_argument("--peer-seeds", type=int, default=2)
    parser.add_argument("--particles", type=int, default=256)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--reference-particles", type=int, default=8192)
    given = parser.parse_args()
    drawn = smcss.simulate(DAYS, model=sirs(), fixed=TRUTH, population=POPULATION, seed=1)
    year = drawn[drawn.published].to_dataframe().reset_index()
    early, weekly = year[: given.peer_days], year["new_cases"].rolling(7).mean()
    print(f"Daily cases, in weekly means, run from {weekly.min():.0f} to {weekly.max():.0f}.")

    with tempfile.TemporaryDirectory() as empty:
        os.environ |= {"NUMBA_CACHE_DIR": empty, "NUMBA_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        cold, warm = (timed_fit(early, given.particles, 0)[0] for _ in range(2))
        print(
            f"The first fit, with an empty cache, takes {cold - warm:.1f} s more than the next.", flush=True
        )
        rows, references = {}, {}
        for label, table in (("year", year), ("first days", early)):
            references[label] = timed_fit(table, given.reference_particles, given.seeds)[1]
            fits = [timed_fit(table, given.particles, seed) for seed in range(given.seeds)]
            rows[f"Model, {label}"] = described(fits, references[label])
        print(f"The year with the default particles: {timed_fit(year, None, 0)[0]:.1f} s.", flush=True)
    fits = [peer_fit(early, given.particles, seed) for seed in range(given.peer_seeds)]
    rows["BatchedModel, first days"] = peer = described(fits, references["first days"])
    print(pd.DataFrame(rows).T.round(3).to_string())
    whole = peer["seconds"] * DAYS / given.peer_days
    print(
        f"First days, measured: {peer['seconds'] / rows['Model, first days']['seconds']:.0f} times as fast."
    )
    print(f"Year, extrapolated to {whole:.0f} s: {whole / rows['Model, year']['seconds']:.0f} times as fast.")


if __name__ == "__main__":
    main()
