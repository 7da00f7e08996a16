"""What a job is, and how it is run: here, or on a dask worker that it is sent to."""

import pickle
from collections.abc import Callable, Iterator
from typing import Any, Generic, Protocol, TypeVar

from smcss._version import __version__
from smcss.errors import FitError, InputError, SmcssError
from smcss.fitting.progress import time_limit
from smcss.kernels.threads import thread_limit

Made = TypeVar("Made", covariant=True)


class Job(Protocol[Made]):
    """Carries all that it needs and returns all that it made, so no disk is shared."""

    @property
    def is_light(self) -> bool:
        """Whether it may well take less time than a cluster takes to start."""

    @property
    def memory(self) -> int:
        """A generous guess at the bytes that it needs."""

    def run(self, progress: bool) -> Made: ...

    def failed(self, error: BaseException) -> Made:
        """What to record when `run` raised, or never came back."""


class Waiting(Generic[Made]):
    """The jobs that have not begun, with a view of the next few."""

    def __init__(self, jobs: Iterator[Job[Made] | None], count: int, skip: Callable[[], object]) -> None:
        self.count = count
        self.most = count  # that may be left; some of them will prove to need no work
        self._seen: list[Job[Made]] = []
        self._jobs, self._skip = jobs, skip

    def peek(self, wanted: int) -> list[Job[Made]]:
        while len(self._seen) < wanted and (job := self._draw()) is not None:
            self._seen.append(job)
        return self._seen[:wanted]

    def __iter__(self) -> "Waiting[Made]":
        return self

    def __next__(self) -> Job[Made]:
        if not self.peek(1):
            raise StopIteration
        self.most -= 1
        return self._seen.pop(0)

    def _draw(self) -> Job[Made] | None:
        for job in self._jobs:
            if job is not None:
                return job
            self.most -= 1
            self._skip()
        return None


def run_job(job: Job[Made], seconds: float | None, threads: int | None, progress: bool) -> Made:
    """Whatever goes wrong in one job is that job's outcome."""
    try:
        with time_limit(seconds), thread_limit(threads):
            return job.run(progress)
    except MemoryError:
        return job.failed(FitError("it ran out of memory. Use fewer --workers or fewer --particles."))
    except Exception as error:
        return job.failed(error)


def failure_message(name: str, error: BaseException) -> str:
    text = str(error) if isinstance(error, SmcssError) else f"{type(error).__name__}: {error}"
    return text if text.startswith((f"{name}:", f"{name} has ")) else f"{name}: {text}"


class Parcel:
    """A job that runs when it is unpickled.

    The task is then `pickle.loads` and some bytes. So a scheduler needs no smcss, and a worker with none,
    or with another version, says so before it looks at the job.
    """

    def __init__(self, job: Job[object], seconds: float | None, threads: int) -> None:
        import cloudpickle

        try:
            self._arguments = (cloudpickle.dumps(job), seconds, threads)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(
                f"The work cannot be sent to a worker ({error}). Keep open files and locks out of the "
                "model, or pass workers=1 to run it in this process."
            ) from error

    def __reduce__(self) -> tuple[object, ...]:
        return open_parcel, (__version__, *self._arguments)


def open_parcel(version: str, *arguments: Any) -> object:
    """Every version must keep this name and its first argument, to be able to refuse the others."""
    if version != __version__:
        raise ImportError(f"it has smcss {__version__}")
    content, seconds, threads = arguments
    return run_job(pickle.loads(content), seconds, threads, progress=False)
