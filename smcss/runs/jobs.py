"""The work on one region. A job carries all that it needs and returns all that it made: no shared disk."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from smcss._version import __version__
from smcss.errors import InputError, SmcssError
from smcss.fitting.inputs.borrowing import PooledPrior
from smcss.fitting.progress import check_time_limit
from smcss.fitting.request import Request
from smcss.fitting.result import FitState, fit_region, update_region, with_live_filters
from smcss.reading import RegionCounts, merge
from smcss.runs.task import failure_message
from smcss.store import netcdf, region_file
from smcss.store.folder import StoredRegion, digest
from smcss.store.manifest import Entry
from smcss.store.tables import table_rows

_LIGHT_FIT = 20_000  # particles times days: about a second
# Bytes: for each particle and day; for each state particle; and for each byte of a stored fit.
PER_PATH_DAY, _PER_STATE, PER_STORED = 400, 2000, 20


@dataclass(frozen=True)
class Outcome:
    entry: Entry
    content: bytes | None = None  # the region's new file; None where it keeps the one that it has
    rows: dict[str, bytes] = field(default_factory=dict)  # by the name of their table
    is_bad_input: bool = False


def failure(region: str, error: BaseException, content: bytes | None = None) -> Outcome:
    message = failure_message(region, error)
    return Outcome(Entry(region, error=message), content, is_bad_input=isinstance(error, InputError))


def fitted(state: FitState) -> Outcome:
    state = state.with_estimates()
    return Outcome(Entry.of(state), netcdf.encode(region_file.pack(state)), table_rows(state))


@dataclass(frozen=True)
class FitJob:
    """Fit `counts`, or add them to what is stored of the region."""

    region: str
    request: Request
    counts: RegionCounts | None
    stored: StoredRegion | None = None
    pooled_prior: PooledPrior | None = None

    @property
    def is_light(self) -> bool:
        is_small = self.stored is not None or self.request.sampler.particles * self._days <= _LIGHT_FIT
        return is_small and self.request.sampler.method == "smc2"

    @property
    def memory(self) -> int:
        sampler = self.request.sampler
        fresh = sampler.particles * (PER_PATH_DAY * self._days + _PER_STATE * sampler.state_particles)
        return max(fresh, PER_STORED * len(self.stored.content) if self.stored else 0)

    def digest(self) -> str:
        """Equal for jobs that have the same result."""
        about, table = ({}, np.empty(0)) if self.counts is None else self.counts.to_table()
        content = {key: value for key, value in about.items() if key not in ("notes", "warnings")}
        stored = self.stored and self.stored.checksum
        work = [__version__, self.region, self.request.to_json(), stored, content, self.pooled_prior]
        return digest(json.dumps(work).encode(), table.tobytes())

    def run(self, progress: bool) -> Outcome:
        old = self._stored_fit()
        if old is None:
            return fitted(fit_region(self._all_counts(), self.request, progress, self.pooled_prior))
        new = update_region(old, self.counts, self.request, progress, self.pooled_prior)
        return Outcome(Entry.of(old), None, table_rows(old)) if new is old else fitted(new)

    def outset(self) -> tuple[RegionCounts, FitState | None]:
        """The counts that it will fit, and the fit that it starts from."""
        return self._all_counts(), self._stored_fit()

    def failed(self, error: BaseException) -> Outcome:
        """A region that has no fit yet keeps its counts, so that later files of new days add up."""
        try:
            if self.stored and self.stored.has_fit:
                return failure(self.region, error)
            content = netcdf.encode(region_file.pack_counts(self._all_counts()))
        except SmcssError:
            return failure(self.region, error)
        is_unchanged = self.stored is not None and content == self.stored.content
        return failure(self.region, error, None if is_unchanged else content)

    @property
    def _days(self) -> int:
        return 0 if self.counts is None else len(self.counts.dates)

    def _stored_fit(self) -> FitState | None:
        return self.stored.fit() if self.stored and self.stored.has_fit else None

    def _all_counts(self) -> RegionCounts:
        if self.stored is None:
            assert self.counts is not None
            return self.counts
        return self.stored.counts() if self.counts is None else merge(self.stored.counts(), self.counts)


@dataclass(frozen=True)
class TableJob:
    """Make a region's rows of a forecast, a nowcast or the like from its stored fit."""

    region: str
    stored: StoredRegion
    rows_of: Callable[[FitState], dict[str, bytes]]  # by the name of their table
    path_days: int  # the paths that it draws, times their days

    is_light = True

    @property
    def memory(self) -> int:
        return PER_STORED * len(self.stored.content) + PER_PATH_DAY * self.path_days

    def run(self, progress: bool) -> Outcome:
        state, is_sampled_afresh = with_live_filters(self.stored.fit(), progress)
        rows = self.rows_of(state)
        check_time_limit()
        outcome = fitted(state) if is_sampled_afresh else Outcome(Entry(self.region))
        return replace(outcome, rows=outcome.rows | rows)

    def failed(self, error: BaseException) -> Outcome:
        return failure(self.region, error)
