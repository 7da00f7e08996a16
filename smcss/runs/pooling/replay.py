"""A replay in which all regions take each date together."""

import contextlib
import pickle
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smcss.errors import SmcssError
from smcss.fitting.inputs.borrowing import Learnt, PooledPrior, learnt_by
from smcss.fitting.inputs.covariates import keep_covariates
from smcss.fitting.progress import progress_bar
from smcss.fitting.request import Request
from smcss.forecasting.learning.distribution import MOST_WEEKS
from smcss.reading import RegionCounts, merge
from smcss.runs.executor import Compute, run_jobs
from smcss.runs.jobs import PER_PATH_DAY
from smcss.runs.pooling.pool import Pool, Summary
from smcss.runs.pooling.rounds import summary_of
from smcss.runs.replay import Measure, Replayed, Timeline, advanced


class Stepped(NamedTuple):
    region: str
    error: BaseException | None
    fit: bytes = b""
    learnt: dict[str, Learnt] | None = None
    measured: object = None


@dataclass(frozen=True)
class StepJob:
    """One region on one date of a pooled replay. Its fit travels pickled, which spares it the smoothing."""

    counts: RegionCounts
    fit: bytes | None
    request: Request
    pooled_prior: PooledPrior
    measure: Measure | None
    date: np.datetime64

    is_light = True

    @property
    def memory(self) -> int:
        return self.request.sampler.particles * PER_PATH_DAY * len(self.counts.dates)

    def run(self, progress: bool) -> Stepped:
        state = advanced(
            pickle.loads(self.fit) if self.fit else None, self.counts, self.request, self.pooled_prior
        )
        learnt = learnt_by(state.instance, state.track.checkpoint)
        measured = self.measure and self.measure(state, self.date)
        return Stepped(self.counts.name, None, pickle.dumps(state.lightened()), learnt, measured)

    def failed(self, error: BaseException) -> Stepped:
        return Stepped(self.counts.name, error)


def replay_pooled(
    timelines: Sequence[Timeline],
    request: Request,
    measure: Measure,
    compute: Compute,
    weeks: int = MOST_WEEKS,
) -> list[Replayed]:
    """As `replay`. `measure` forecasts no more than `weeks` past a region's last count."""
    with tempfile.TemporaryDirectory(prefix="smcss-replay-") as folder:
        return _PooledReplay(timelines, request, compute, weeks, Path(folder)).run(measure)


class _PooledReplay:
    """Between dates the fits wait on disk."""

    def __init__(
        self, timelines: Sequence[Timeline], request: Request, compute: Compute, weeks: int, folder: Path
    ) -> None:
        self._timelines, self._request, self._compute, self._weeks = timelines, request, compute, weeks
        self._files = {timeline.region: folder / str(number) for number, timeline in enumerate(timelines)}
        self._made = {timeline.region: Replayed(timeline.region) for timeline in timelines}
        self._counts: dict[str, RegionCounts] = {}
        self._learnt: dict[str, dict[str, Learnt]] = {}

    def run(self, measure: Measure) -> list[Replayed]:
        dates = sorted({date for timeline in self._timelines for date in timeline.dates})
        with progress_bar(self._compute.progress, "Done", len(dates), "date") as tick:
            for date in dates:
                summaries = self._read(date)
                if not self._learnt:  # A first fit takes two rounds.
                    self._round(summaries, date, None)
                    summaries = [one for one in summaries if one.region in self._learnt]
                self._round(summaries, date, measure)
                tick()
        return list(self._made.values())

    def _read(self, date: np.datetime64) -> list[Summary]:
        summaries = []
        for timeline in self._timelines:
            try:
                if date in timeline.dates:
                    old, counts = self._counts.get(timeline.region), timeline.known(date)
                    counts = keep_covariates(counts, self._request.covariates, old is None)
                    counts = counts if old is None else merge(old, counts)
                    summaries.append(summary_of(counts, None, self._request))
                    self._counts[timeline.region] = counts
            except SmcssError as error:
                self._made[timeline.region].errors.append(error)
        return summaries

    def _round(self, summaries: list[Summary], date: np.datetime64, measure: Measure | None) -> None:
        latest = (one._replace(learnt=self._learnt.get(one.region, {})) for one in summaries)
        pool = Pool(latest, self._request.settings, self._weeks)

        def job_for(name: str) -> StepJob:
            fit = self._files[name].read_bytes() if name in self._learnt else None
            return StepJob(self._counts[name], fit, self._request, pool.prior_for(name), measure, date)

        jobs, quietly = (job_for(one.region) for one in summaries), replace(self._compute, progress=False)
        with contextlib.closing(run_jobs(jobs, len(summaries), quietly)) as steps:
            for step in steps:
                if step.error:
                    self._made[step.region].errors.append(step.error)
                    continue
                self._files[step.region].write_bytes(step.fit)
                self._learnt[step.region] = step.learnt or {}
                if measure:
                    self._made[step.region].measured.append(step.measured)
