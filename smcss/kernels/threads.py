"""Spreading work over threads. Kernels run without the GIL."""

import functools
import itertools
import math
import os
import re
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from smcss.errors import InputError
from smcss.kernels.lanes import WIDTH

# In particle-days. Below the first, waking a thread costs more than it saves; below the second, another
# call of a kernel costs more than the even finish that it brings.
_WORK_PER_THREAD, _WORK_PER_CALL = 20_000, 300_000
_MOST_WAITING = 6  # calls in the background. Each holds its particles in memory.
_CONTROL_GROUP, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_entering_a_kernel: ContextVar[Callable[[], None] | None] = ContextVar("entering_a_kernel", default=None)


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Use this many threads within the block. None keeps the limit in force."""
    token = _thread_limit.set(threads or _thread_limit.get())
    try:
        yield
    finally:
        _thread_limit.reset(token)


def thread_count() -> int:
    given = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    if given and not (given.isdecimal() and int(given) > 0):
        raise InputError(f"NUMBA_NUM_THREADS must be a whole number from 1 up, not {given!r}.")
    return _thread_limit.get() or int(given or usable_cores())


@functools.cache
def usable_cores(control_group: Path = _CONTROL_GROUP, membership: Path = _MEMBERSHIP) -> int:
    """The cores that this process may run on, or the quota of a container or a service if that is fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    own = Path()
    with suppress(OSError, IndexError):  # Outside a container, the quota is on its own group or one above.
        own = Path(re.findall(r"(?m)^0::/(.*)", membership.read_text(encoding="utf-8", errors="replace"))[0])
    version_2 = ([group / "cpu.max"] for group in (own, *own.parents))
    for files in (*version_2, [Path("cpu/cpu.cfs_quota_us"), Path("cpu/cpu.cfs_period_us")]):
        with suppress(OSError, ValueError):
            quota, period = map(int, b" ".join((control_group / name).read_bytes() for name in files).split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


@functools.cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """The threads beside the caller's."""
    return ThreadPoolExecutor(threads - 1, thread_name_prefix="smcss")


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_parallel(make_worker: Callable[[], Callable[[int, int], None]], particles: int, cost: int) -> None:
    """Each thread makes a worker, and calls it on ranges of particles, cut at multiples of `WIDTH`."""
    own_work = make_worker()
    if notify := _entering_a_kernel.get():
        notify()
    blocks = -(-particles // WIDTH)
    threads = min(thread_count(), blocks, particles * cost // _WORK_PER_THREAD)
    if threads <= 1:
        own_work(0, particles)
        return
    # Threads take ever smaller ranges as they come free, since any of them may be held up.
    least = min(-(-blocks // threads), -(-_WORK_PER_CALL // (WIDTH * cost)))
    cuts = [0]
    while cuts[-1] < blocks:
        cuts.append(cuts[-1] + max(least, (blocks - cuts[-1]) // (2 * threads)))
    ranges = iter([(WIDTH * first, min(WIDTH * end, particles)) for first, end in itertools.pairwise(cuts)])

    def work_through(work: Callable[[int, int], None]) -> None:
        for start, stop in ranges:
            work(start, stop)

    others = [_pool(thread_count()).submit(lambda: work_through(make_worker())) for _ in range(threads - 1)]
    try:
        work_through(own_work)
    finally:
        # After an interruption too: the others would go on writing to arrays that are about to be freed.
        deque(ranges, maxlen=0)
        _stop(others)
    for other in others:
        if not other.cancelled():
            other.result()


@contextmanager
def background(may_use_threads: bool = True) -> Iterator[Callable[..., None]]:
    """Yields `later(function, *arguments)`. All calls have been made when the block ends.

    A call would hold up this thread by taking the GIL from it. So it begins when this one enters a kernel.
    """
    if thread_count() == 1 or not may_use_threads:
        yield lambda function, *arguments: function(*arguments)
        return
    deferred: deque[Callable[[], None]] = deque()
    begun: deque[Future[None]] = deque()

    def later(function: Callable[..., None], *arguments: object) -> None:
        while begun and begun[0].done():
            begun.popleft().result()
        if len(deferred) + len(begun) < _MOST_WAITING:
            deferred.append(functools.partial(function, *arguments))
        else:
            function(*arguments)

    def begin() -> None:
        while deferred:
            begun.append(_pool(thread_count()).submit(deferred.popleft()))

    token = _entering_a_kernel.set(begin)
    try:
        yield later
        begin()
        for call in begun:
            call.result()
    finally:
        _entering_a_kernel.reset(token)
        _stop(begun)


def _stop(calls: Iterable[Future[None]]) -> None:
    """Cancel those that have not begun, and wait for the rest."""
    wait([call for call in calls if not call.cancel()])
