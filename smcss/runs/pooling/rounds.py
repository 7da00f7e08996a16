"""Gathering the summaries of a run's regions, between the rounds of heavy work."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from smcss.errors import InputError
from smcss.fitting.inputs.borrowing import learnt_by
from smcss.fitting.request import Request
from smcss.fitting.result import FitState, RegionSource
from smcss.forecasting.learning.history import histories_of
from smcss.reading import RegionCounts
from smcss.runs.executor import Compute, run_jobs
from smcss.runs.jobs import PER_STORED, FitJob
from smcss.runs.pooling.pool import Pool, Summary

JobFor = Callable[[str], FitJob]


def summary_of(counts: RegionCounts, fit: FitState | None, request: Request) -> Summary:
    """Counts that the model refuses raise an error here, and so reach no other region."""
    RegionSource.of(counts, request, fit.instance if fit else None)
    learnt = {} if fit is None else learnt_by(fit.instance, fit.track.checkpoint)
    return Summary(counts.name, histories_of(counts, request), learnt)


@dataclass(frozen=True)
class SummaryJob:
    """A region's summary for the pool, from before its `FitJob` runs."""

    job: FitJob

    is_light = True

    @property
    def memory(self) -> int:
        return PER_STORED * len(self.job.stored.content) if self.job.stored else 0

    def run(self, progress: bool) -> Summary:
        return summary_of(*self.job.outset(), self.job.request)

    def failed(self, error: BaseException) -> Summary:
        """The region's own job will meet the fault, and report it."""
        return Summary(self.job.region, (), {})


def with_pooled_priors(names: Sequence[str], job_for: JobFor, request: Request, compute: Compute) -> JobFor:
    """The same jobs, each with what it borrows from the others' newest counts and last fits."""

    def jobs() -> Iterator[SummaryJob | None]:
        for name in names:
            try:
                yield SummaryJob(job_for(name))
            except InputError:
                yield None

    with contextlib.closing(run_jobs(jobs(), len(names), replace(compute, progress=False))) as summaries:
        pool = Pool(summaries, request.settings)
    return lambda name: replace(job_for(name), pooled_prior=pool.prior_for(name))
