"""Time `read_counts` on a simulated file of counties, against `pandas.read_csv` on the same file.

    python -m experiments.speed.reading [--regions 3334] [--days 1200]

The file is read at a quarter, half and all of its size. Reading is linear if the time per row holds.
Times are CPU seconds.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smcss.reading import read_counts


def write_counties(path: Path, regions: int, days: int) -> None:
    """Running totals in the layout of The New York Times, in order of date."""
    rng = np.random.default_rng(0)
    cases = rng.poisson(rng.lognormal(2, 1.5, regions), (days, regions))
    county = np.tile(np.arange(regions), days)
    columns = {
        "date": np.repeat((np.datetime64("2020-01-21") + np.arange(days)).astype(str), regions),
        "county": pd.Categorical.from_codes(county % 70, [f"County {i}" for i in range(70)]),
        "state": pd.Categorical.from_codes(county // 70, [f"State {i}" for i in range(regions // 70 + 1)]),
        "fips": 1000 + county,
        "cases": cases.cumsum(axis=0).ravel(),
        "deaths": rng.binomial(cases, 0.01).cumsum(axis=0).ravel(),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=3334)
    parser.add_argument("--days", type=int, default=1200)
    arguments = parser.parse_args()
    print("rows,pandas_s,read_s,build_all_regions_s,total_over_pandas,total_us_per_row")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "counties.csv"
        for share in (4, 2, 1):
            regions = arguments.regions // share
            write_counties(path, regions, arguments.days)
            baseline, rows = timed(lambda: len(pd.read_csv(path)))
            reading, counts = timed(read_counts, path)
            building, built = timed(sum, (1 for _ in counts.values()))
            assert built == regions
            total = reading + building
            seconds = f"{baseline:.2f},{reading:.2f},{building:.2f}"
            print(f"{rows},{seconds},{total / baseline:.1f},{1e6 * total / rows:.2f}")


if __name__ == "__main__":
    main()
