"""The whole `smcss fit` command at default settings on real series.

    python -m experiments.speed.real_series DATA [--series denver england ...]

DATA is a folder with these files:

    tidy/colorado-counties.csv, tidy/us-states.csv    the paper's counts and covariates, as tidy tables
    as-published/keller/                              the authors' own files
    as-published/nyt/us-states.csv                    The New York Times's, to March 2023
    hidden-states/england.csv                         UKHSA's cases, deaths and admissions, with a population
    flusight/                                         target-hospital-admissions.csv and locations.csv
"""

import argparse
import shlex
import tempfile
from pathlib import Path

import smcss
from experiments.paper.data import COUNTY_COUNTS
from experiments.peers.releases import PRESENT, megabytes, run_smcss

_ENGLAND = "{}/hidden-states/england.csv --start 2020-03-01 --end 2021-05-31"
SERIES = {
    "denver": "{}/tidy/colorado-counties.csv --region denver --scale-priors-to 14302 "
    "--covariate home --covariate work --covariate restaurants",
    "small-county": f"{{}}/as-published/keller/{COUNTY_COUNTS} --region chaffee --preset surveillance",
    "california": "{}/tidy/us-states.csv --region california --preset surveillance",
    "england": f"{_ENGLAND} --preset surveillance",
    "england-covid": f"{_ENGLAND} --disease covid",
    "florida": "{}/as-published/nyt/us-states.csv --region Florida --population 21477737 "
    "--preset surveillance",
    "influenza": "{}/flusight/target-hospital-admissions.csv --region California --admissions-column value "
    "--population {}/flusight/locations.csv --disease flu",
}


def warm_up(series: str) -> tuple[str, ...]:
    """The options of a tiny fit, which leaves the kernels compiled and the files in memory."""
    return ("--particles", "64", "--end", "2022-04-30" if series == "influenza" else "2020-04-30")


def fit_arguments(series: str, data: Path, run: Path) -> list[str]:
    words = [word.format(data) for word in shlex.split(SERIES[series])]
    return ["fit", *words, "-o", str(run), "--overwrite", "--quiet"]


def print_row(label: str, run: Path, seconds: float) -> None:
    fit = smcss.load(run)
    mixed = "no" if any("did not mix" in warning for warning in fit.warnings) else "yes"
    days, moves = fit.diagnostics.sizes["date"], int(fit.diagnostics["moves"].sum())
    cells = (label, days, moves, f"{seconds:.1f}", mixed, f"{megabytes(run):.1f}")
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--series", nargs="+", choices=SERIES, default=list(SERIES))
    given = parser.parse_args()
    print("| Series | Days | Moves | CPU seconds | Mixed | MB |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for series in given.series:
            run = Path(folder, series)
            arguments = fit_arguments(series, given.data, run)
            run_smcss(PRESENT, *arguments, *warm_up(series))
            print_row(series, run, run_smcss(PRESENT, *arguments).cpu_seconds)


if __name__ == "__main__":
    main()
