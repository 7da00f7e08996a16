"""From files as they are published to each region's counts on a daily calendar.

`read.py` takes each source through `files/`, `tables/` and `assembly/`; the result is in `counts/`.
"""

from typing import TYPE_CHECKING

from smcss.reading.counts.mapping import (
    Counts,
    UnknownRegionError,
    find_region,
    matching_regions,
)
from smcss.reading.counts.merge import merge
from smcss.reading.counts.prepare import prepare
from smcss.reading.counts.region import RegionCounts
from smcss.reading.counts.releases import Releases
from smcss.reading.counts.signals import Observed, place
from smcss.reading.options import ReadOptions
from smcss.reading.text import spreadsheet_safe

if TYPE_CHECKING:
    from smcss.reading.read import counts_from, read_again, read_counts, read_covariates_of
else:

    def __getattr__(name: str) -> object:
        # The readers need Arrow, which those who only hold stored counts should not wait for.
        if name in ("counts_from", "read_again", "read_counts", "read_covariates_of"):
            from smcss.reading import read

            return getattr(read, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Counts",
    "Observed",
    "ReadOptions",
    "RegionCounts",
    "Releases",
    "UnknownRegionError",
    "counts_from",
    "find_region",
    "matching_regions",
    "merge",
    "place",
    "prepare",
    "read_again",
    "read_counts",
    "read_covariates_of",
    "spreadsheet_safe",
]
