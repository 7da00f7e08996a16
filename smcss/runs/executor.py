"""Where jobs run: in this process, or on a dask cluster."""

import contextlib
import numbers
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

from smcss.errors import InputError
from smcss.fitting.progress import progress_bar, sampling
from smcss.kernels.compiling import seconds_compiling
from smcss.kernels.threads import thread_count, usable_cores
from smcss.runs.task import Job, Waiting, run_job

if TYPE_CHECKING:
    from distributed import Client

    from smcss.runs.cluster.dispatch import Dispatcher

Made = TypeVar("Made")

# Starting a local cluster takes a few seconds, so less work than this is done sooner without one.
_SECONDS_WORTH_A_CLUSTER = 10.0


@dataclass(frozen=True)
class Compute:
    workers: int | None = None
    scheduler: str | None = None
    client: "Client | None" = None
    time_limit: float | None = None  # seconds for each region
    progress: bool = True

    def __post_init__(self) -> None:
        given = [name for name in ("workers", "scheduler", "client") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"{given[0]} and {given[1]} each say where the work runs. Give only one.")
        workers, seconds = self.workers, self.time_limit
        if workers is not None and not (isinstance(workers, numbers.Integral) and workers >= 1):
            raise InputError(f"workers must be a whole number, at least 1, not {workers!r}.")
        if seconds is not None and not (isinstance(seconds, numbers.Real) and seconds > 0):
            raise InputError(f"The time limit must be a positive number of seconds, not {seconds!r}.")
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError(f"scheduler must be an address such as tcp://host:8786, not {self.scheduler!r}.")
        if self.client is not None and (not hasattr(self.client, "nthreads") or self.client.asynchronous):
            raise InputError(
                "client must be a dask.distributed.Client that is not asynchronous. For a cluster, pass "
                "Client(cluster); for an address, use scheduler=."
            )


def run_jobs(
    jobs: Iterator[Job[Made] | None], count: int, compute: Compute, unit: str = "region"
) -> Generator[Made, None, None]:
    """Outcomes as they finish. `jobs` is drawn on only as there is room; None is one that needs no work."""
    with progress_bar(compute.progress and count > 1, "Done", count, unit) as tick:  # noqa: SIM117
        with contextlib.closing(_outcomes(Waiting(jobs, count, tick), compute)) as outcomes:
            for outcome in outcomes:
                yield outcome
                tick()


def results_of(calls: Sequence[Callable[[bool], Made]], compute: Compute, unit: str) -> list[Made]:
    """In order; the first error is raised. Each call is told whether to show progress."""
    return _in_order(run_jobs(_as_jobs(calls), len(calls), compute, unit))


@contextlib.contextmanager
def on_one_cluster(
    compute: Compute, width: int
) -> Iterator[Callable[[Sequence[Callable[[bool], Made]]], list[Made]] | None]:
    """A `results_of` for many rounds of up to `width` calls. None unless a cluster was asked for."""
    workers, target = min(compute.workers or 1, width), compute.client or compute.scheduler
    if target is None and workers == 1:
        yield None
        return
    with _users_cluster(compute) if target else _local_cluster(workers, compute) as dispatcher:
        yield lambda calls: _in_order(dispatcher.run(Waiting(_as_jobs(calls), len(calls), lambda: None)))


def _as_jobs(calls: Sequence[Callable[[bool], Made]]) -> Iterator["_Call[Made]"]:
    return (_Call(place, call) for place, call in enumerate(calls))


def _in_order(outcomes: Generator[tuple[int, Made | BaseException], None, None]) -> list[Made]:
    done = {}
    with contextlib.closing(outcomes):
        for place, outcome in outcomes:
            if isinstance(outcome, BaseException):
                raise outcome
            done[place] = outcome
    return [done[place] for place in range(len(done))]


@dataclass(frozen=True)
class _Call(Generic[Made]):
    place: int
    call: Callable[[bool], Made]

    is_light = True
    memory = 300_000_000

    def run(self, progress: bool) -> tuple[int, Made | BaseException]:
        return self.place, self.call(progress)

    def failed(self, error: BaseException) -> tuple[int, Made | BaseException]:
        return self.place, error


def _outcomes(waiting: Waiting[Made], compute: Compute) -> Generator[Made, None, None]:
    if compute.client is not None or compute.scheduler is not None:
        if waiting.peek(1):
            with _users_cluster(compute) as dispatcher:
                yield from dispatcher.run(waiting)
        return
    if compute.workers is None:
        yield from _while_light(waiting, compute)
    if compute.workers != 1 and len(waiting.peek(2)) > 1:
        yield from _on_local_cluster(waiting, compute)
    for job in waiting:
        yield _run_here(job, compute, is_alone=waiting.count == 1)


def _run_here(job: Job[Made], compute: Compute, is_alone: bool) -> Made:
    with sampling(compute.progress):
        return run_job(job, compute.time_limit, None, compute.progress and is_alone)


def _while_light(waiting: Waiting[Made], compute: Compute) -> Iterator[Made]:
    """Run jobs here for as long as the rest, at their pace, would not repay a cluster."""
    spent, done = 0.0, 0
    while len(coming := waiting.peek(2)) > 1 and coming[0].is_light:
        if done and spent / done * waiting.most > _SECONDS_WORTH_A_CLUSTER:
            return
        began = _seconds_without_compiling()
        outcome = _run_here(next(waiting), compute, is_alone=False)
        spent += _seconds_without_compiling() - began
        done += 1
        yield outcome


def _seconds_without_compiling() -> float:
    return time.monotonic() - seconds_compiling()


def _on_local_cluster(waiting: Waiting[Made], compute: Compute) -> Iterator[Made]:
    """Leaves the jobs waiting if there is room for only one worker."""
    from smcss.runs.cluster.local import workers_that_fit

    workers = len(waiting.peek(compute.workers or min(usable_cores(), thread_count())))
    if compute.workers is None:
        workers = min(workers, workers_that_fit(max(job.memory for job in waiting.peek(workers))))
    if workers > 1:
        with _local_cluster(workers, compute) as dispatcher:
            yield from dispatcher.run(waiting)


@contextlib.contextmanager
def _users_cluster(compute: Compute) -> Iterator["Dispatcher"]:
    from smcss.runs.cluster.connection import connected
    from smcss.runs.cluster.dispatch import Dispatcher

    with connected(compute.client or str(compute.scheduler)) as client:
        # Each thread of a worker stands for one core, and takes a job of its own.
        yield Dispatcher(client, compute.time_limit, 1)


@contextlib.contextmanager
def _local_cluster(workers: int, compute: Compute) -> Iterator["Dispatcher"]:
    from smcss.runs.cluster.dispatch import Dispatcher
    from smcss.runs.cluster.local import local_cluster

    threads = max(min(usable_cores(), thread_count()) // workers, 1)
    with local_cluster(workers) as (client, check):
        yield Dispatcher(client, compute.time_limit, threads, check)
