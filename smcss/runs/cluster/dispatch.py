"""Keeping a dask cluster supplied with jobs, a few at a time."""

import pickle
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any

import dask
from distributed import Client, Future, KilledWorker

from smcss._version import __version__
from smcss.errors import FitError, InputError
from smcss.runs.cluster.watch import Watch
from smcss.runs.task import Job, Made, Parcel, Waiting

_ENDED = ("finished", "error", "cancelled")
_JOBS_PER_THREAD = 2  # One runs while the next is on its way.
_MOST_PLACEHOLDERS = 5000
_NAP = 0.03  # seconds
_KILLER = (
    "its worker died each time that it ran, also with no other work beside it. The usual cause is too "
    "little memory: use fewer --particles, or give each worker more."
)


class Dispatcher:
    """`when_empty` is for a cluster of our own, which cannot grow: see `Watch`."""

    def __init__(
        self,
        client: Client,
        seconds: float | None,
        threads: int,
        when_empty: Callable[[], None] | None = None,
    ) -> None:
        self._client, self._seconds, self._threads = client, seconds, threads
        self._watch, self._may_grow = Watch(client, when_empty), when_empty is None
        self._under_way: dict[Future, Job[Any]] = {}
        self._placeholders: list[Future] = []
        # dask blames a worker's death on every task that it held, so each of these gets a trial by itself.
        self._suspects: list[Job[Any]] = []
        self._is_trial = False

    def run(self, jobs: Waiting[Made]) -> Generator[Made, None, None]:
        try:
            while self._supply(jobs):
                ended = [future for future in self._under_way if future.status in _ENDED]
                for future in ended[: max(self._watch.threads // 2, 1)]:
                    yield from self._collect(future)
                if not ended:
                    time.sleep(_NAP)
        finally:
            for future in (*self._under_way, *self._placeholders):
                future.release()

    def _supply(self, jobs: Waiting[Made]) -> bool:
        """Whether any work is left. None is sent before a worker has been seen, which could die unseen."""
        self._watch.look()
        room = _JOBS_PER_THREAD * self._watch.threads
        self._is_trial &= bool(self._under_way)
        while not self._is_trial and max(len(self._under_way), len(self._suspects)) < room:
            if (job := next(jobs, None)) is None:
                break
            self._submit(job)
        if self._suspects and not self._under_way:
            self._is_trial = True
            self._submit(self._suspects.pop())
        if self._may_grow:
            self._show_backlog(min(jobs.most, _MOST_PLACEHOLDERS))
        return bool(self._under_way or jobs.peek(1))

    def _show_backlog(self, count: int) -> None:
        """A cluster that scales by itself starts workers only for tasks that it can see.

        So each job that is held back has an empty task in its place, which asks for a resource that no worker
        has. dask takes it to last as long as the real ones, since their keys begin alike.
        """
        if keys := [_new_key() for _ in range(count - len(self._placeholders))]:
            self._watch.check_connection()
            self._placeholders += self._client.map(
                int, [0] * len(keys), key=keys, resources={"smcss-turn": 1}
            )
        while len(self._placeholders) > count:
            self._placeholders.pop().release()

    def _submit(self, job: Job[object]) -> None:
        parcel = pickle.dumps(Parcel(job, self._seconds, self._threads))
        self._watch.check_connection()
        # dask advises scattering a large argument, but what is scattered is lost with its worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": sys.maxsize}):
            future = self._client.submit(pickle.loads, parcel, key=_new_key())
        self._under_way[future] = job

    def _collect(self, future: Future) -> Iterator[Any]:
        job = self._under_way.pop(future)
        try:
            outcome = future.result()
            self._watch.has_worked = True
        except KilledWorker:
            self._watch.check_versions()
            if not self._is_trial:
                self._suspects.append(job)
                return
            outcome = job.failed(FitError(_KILLER))
        except (CancelledError, OSError):
            raise self._watch.lost() from None
        except Exception as error:  # A job's own errors are in its outcome, so this one never began.
            self._watch.check_connection()
            raise InputError(
                f"A worker of {self._watch.address} cannot run this work: {error}. Every worker needs smcss "
                f"{__version__} and dask {dask.__version__}, as here, and any module that your model "
                "comes from."
            ) from None
        finally:
            future.release()
        yield outcome


def _new_key() -> str:
    return f"smcss-{uuid.uuid4().hex}"
