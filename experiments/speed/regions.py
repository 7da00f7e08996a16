"""Benchmarks of many regions.

python -m experiments.speed.regions workers
python -m experiments.speed.regions published AUTHORS_FOLDER
python -m experiments.speed.regions memory
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import psutil

import smcss
from experiments.paper.data import COUNTY_COUNTS, STATE_COUNTS

OUTPUT = Path(__file__).parents[1] / "output" / "regions"
SMCSS = Path(sys.executable).with_name("smcss")
US_COUNTIES = 3143
_ADVICE = re.compile(r"$|--|(Use|If|Give|Check|Choose) ")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # of this process and its workers


def cost_of(work: Callable[..., Any], *arguments: Any, **options: Any) -> Cost:
    began, cpu = time.perf_counter(), sum(os.times()[:4])
    work(*arguments, **options)
    return Cost(time.perf_counter() - began, sum(os.times()[:4]) - cpu)


def simulated_file(folder: Path, days: int, regions: int) -> Path:
    counts = smcss.simulate(days, regions, seed=1)[["new_cases", "new_deaths", "population"]]
    counts.to_dataframe().to_csv(path := folder / "counts.csv")
    return path


def fit_command(counts: Path, run: Path, particles: int, workers: int) -> list[str]:
    options = ["--particles", particles, "--workers", workers, "--quiet"]
    return [str(part) for part in (SMCSS, "fit", counts, "-o", run, *options)]


def compile_kernels() -> None:
    smcss.fit(smcss.simulate(20), particles=16, progress=False).smoothed  # noqa: B018 (it has its own kernel)


def side_by_side(commands: list[list[str]], cores: int) -> None:
    threads = {"NUMBA_NUM_THREADS": str(cores), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    run = partial(subprocess.run, env=os.environ | threads, capture_output=True, check=True)
    with ThreadPoolExecutor(len(commands)) as pool:
        list(pool.map(run, commands))


def workers(regions: int, particles: int) -> None:
    """Time `smcss fit` with two workers against one, each with a single thread, start-up included."""
    with tempfile.TemporaryDirectory() as temporary:
        folder, seconds, tables = Path(temporary), {}, {}
        counts = simulated_file(folder, 120, regions)
        for count in (1, 2):
            run = folder / f"run-{count}"
            cost = cost_of(side_by_side, [fit_command(counts, run, particles, count)], count)
            print(f"--workers {count}: {cost.seconds:.1f} s, {cost.cpu_seconds:.1f} CPU s.", flush=True)
            seconds[count] = cost.seconds
            tables[count] = [(run / name).read_bytes() for name in ("parameters.csv", "states.csv")]
        # Cores may share a cache or a host, so the machine's own limit is often under 2.
        apart = cost_of(side_by_side, [fit_command(counts, folder / run, particles, 1) for run in "ab"], 1)
    print(
        f"On {regions} regions of 120 days with {particles} particles, two workers are "
        f"{seconds[1] / seconds[2]:.2f} times as fast as one; two unrelated commands at once, "
        f"{2 * seconds[1] / apart.seconds:.2f} times. "
        f"The tables {'are identical' if tables[1] == tables[2] else 'DIFFER'}."
    )


def published(authors: Path, particles: int, every: int) -> None:
    """Fit the states and the Colorado counties of the authors' files, then add their last day."""
    files = {"states": authors / STATE_COUNTS, "counties": authors / COUNTY_COUNTS}
    last_days = {name: smcss.read_counts(file).to_frame()["date"].max() for name, file in files.items()}
    warnings.filterwarnings("ignore", r"\d+ regions? failed")  # They are listed below.
    for name, file in files.items():
        folder, eve = OUTPUT / f"{name}-{particles}", last_days[name] - pd.Timedelta(days=1)
        chosen = list(smcss.read_counts(file))[::every]
        options = {"regions": chosen, "end": eve, "particles": particles, "overwrite": True}
        fit = cost_of(smcss.fit_regions, file, folder, **options)
        run = smcss.open_run(folder)
        fitted = run.regions
        update = cost_of(run.update, file)
        print(f"\n{len(fitted)} {name}, {particles} particles, in {folder}")
        print_outcomes(f"Fit to {eve:%Y-%m-%d}", fitted)
        print_outcomes("Update by one day", run.regions)
        slowest = fitted.loc[fitted["seconds"].idxmax()]
        print(
            f"A fit takes {fitted.dropna(subset='end')['seconds'].median():.1f} s in the median, "
            f"and {slowest['seconds']:.1f} s at most ({slowest['region']})."
        )
        print_costs({"Fit": fit, "Update": update}, run)


def print_outcomes(title: str, regions: pd.DataFrame) -> None:
    counts = regions["status"].value_counts()
    print(f"{title}: " + ", ".join(f"{count} {status}" for status, count in counts.items()))
    reasons: dict[tuple[str, str], list[str]] = {}
    for row in regions.itertuples():
        for reason in kinds_of(row.message.removeprefix(f"{row.region}: ")):
            reasons.setdefault((row.status, reason), []).append(row.region)
    for (status, reason), names in sorted(reasons.items()):
        print(f"  {len(names):3} {status}: {reason} ({', '.join(names[:3])}{', …' * (len(names) > 3)})")


def kinds_of(message: str) -> set[str]:
    """Its sentences without figures, details and advice, so that they read the same in every region."""
    sentences = re.sub(r"\d+([-,.]\d+)*", "N", message).removesuffix(".").split(". ")
    return {re.split(r"(?<!^cases)(?<!^deaths): | \(", one)[0] for one in sentences if not _ADVICE.match(one)}


def print_costs(costs: dict[str, Cost], run: smcss.Run) -> None:
    for work, cost in costs.items():
        each = cost.cpu_seconds / len(run)
        print(
            f"{work}: {cost.seconds:.0f} s in all, {each:.2f} CPU s a region. "
            f"{US_COUNTIES:,} such regions take {US_COUNTIES * each / 3600:.2f} core-hours."
        )
    each = sum(path.stat().st_size for path in run.path.rglob("*")) / len(run)
    print(f"Disk: {each / 1e6:.1f} MB a region, or {US_COUNTIES * each / 1e9:.1f} GB.", flush=True)


def memory(regions: int, particles: int) -> None:
    """Follow the memory of `smcss fit`, without its two workers, as small regions finish."""
    with tempfile.TemporaryDirectory() as temporary, tempfile.TemporaryFile() as log:
        run, peaks, began = Path(temporary) / "run", {}, time.perf_counter()
        command = fit_command(simulated_file(Path(temporary), 30, regions), run, particles, 2)
        with psutil.Popen(command, stderr=log) as client:
            while client.poll() is None:
                done = len(list(run.glob("regions/*.nc")))
                peaks[done] = max(peaks.get(done, 0), client.memory_info().rss / 1e6)
                time.sleep(0.25)
        if client.returncode not in (0, 1):
            log.seek(0)
            raise subprocess.CalledProcessError(client.returncode, command, stderr=log.read())
        seconds = time.perf_counter() - began
        outcomes = smcss.open_run(run).regions
        size = sum(path.stat().st_size for path in run.rglob("*")) / 1e6
    print(f"{regions:,} regions of 30 days, {particles} particles: {seconds:.0f} s, {size:.0f} MB written.")
    print("Outcomes:", ", ".join(f"{n:,} {name}" for name, n in outcomes["status"].value_counts().items()))
    print("\n| Regions done | The client's peak so far, MB |\n|---|---|")
    so_far = pd.Series(peaks).sort_index().cummax()
    for done in np.linspace(0, regions, 11)[1:].round().astype(int):
        print(f"| {done:,} | {so_far.loc[:done].iloc[-1]:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for benchmark, sizes in (
        (workers, {"regions": 48, "particles": 2048}),
        (published, {"particles": 2048}),
        (memory, {"regions": 1000, "particles": 32}),
    ):
        command = commands.add_parser(benchmark.__name__, help=benchmark.__doc__)
        command.set_defaults(benchmark=benchmark)
        for name, size in sizes.items():
            command.add_argument(f"--{name}", type=int, default=size, help="default: %(default)s")
        if benchmark is published:
            command.add_argument("authors", type=Path, help="the folder of the authors' CSV files")
            command.add_argument("--every", type=int, default=1, help="take every Nth region")
    given = vars(parser.parse_args())
    try:
        compile_kernels()
        given.pop("benchmark")(**given)
    except smcss.SmcssError as error:
        parser.exit(2, f"{error}\n")
    except subprocess.CalledProcessError as error:
        parser.exit(2, error.stderr.decode())


if __name__ == "__main__":
    main()
