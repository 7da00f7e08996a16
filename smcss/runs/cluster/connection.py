"""Reaching a dask scheduler."""

import asyncio
import contextlib
import logging
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from distributed import Client, Security
from distributed.comm import connect
from distributed.core import send_recv
from distributed.versions import VersionMismatchWarning
from tqdm import tqdm

from smcss.errors import InputError
from smcss.runs.cluster.versions import ADVICE, difference
from smcss.runs.cluster.worker import run_on_selector

_SECONDS_TO_CONNECT = 5


class _Client(Client):
    def start(self, **options: Any) -> None:
        """One that failed to connect is left to the garbage collector, which can deadlock the next."""
        try:
            super().start(**options)
        except BaseException:
            with contextlib.suppress(Exception):
                self.close(timeout=_SECONDS_TO_CONNECT)
            raise


@contextlib.contextmanager
def connected(target: Client | str) -> Iterator[Client]:
    """The user's own client, which stays open; or a client of an address, which is closed."""
    if not isinstance(target, str):
        if target.status != "running":
            raise InputError(f"The dask client is {target.status}. Pass one that is connected.")
        yield target
        return
    with quiet_dask():
        client = _connect(target)
        try:
            yield client
        finally:
            with contextlib.suppress(OSError):  # The scheduler may be gone.
                client.close(timeout=_SECONDS_TO_CONNECT)


def _connect(target: str) -> Client:
    how_it_differs = ""
    try:
        with ThreadPoolExecutor(1) as thread:  # In a notebook, this thread has an event loop already.
            how_it_differs = thread.submit(run_on_selector, _greet(target)).result()
        with warnings.catch_warnings():
            # The versions that matter are compared here, and a table of all the others only alarms.
            warnings.simplefilter("ignore", VersionMismatchWarning)
            client = _Client(target, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:  # dask refuses a bad address or a bad version with many kinds of exception.
        raise InputError(_refusal(target, error, how_it_differs)) from None
    if how_it_differs:
        warning = f"Warning: the dask scheduler at {target} {how_it_differs}. That may fail. {ADVICE}"
        tqdm.write(warning, file=sys.stderr)
    return client


def _refusal(target: str, error: Exception, how_it_differs: str) -> str:
    if how_it_differs:
        return f"Cannot use the dask scheduler at {target}. It {how_it_differs}. {ADVICE}"
    if isinstance(error, OSError):
        return (
            f"No dask scheduler answered at {target} within {_SECONDS_TO_CONNECT} s. Check the address, and "
            "that `dask scheduler` runs there; or leave --scheduler out to use this machine."
        )
    return f"Cannot use the dask scheduler at {target} ({error}). An address looks like tcp://host:8786."


async def _greet(address: str) -> str:
    """How its versions differ. A `Client` would wait for ever at an open, silent port, like a dashboard's."""
    with contextlib.suppress(TypeError, ValueError):  # A `Client` may have other credentials, or say more.
        greeting = connect(address, _SECONDS_TO_CONNECT, **Security().get_connection_args("client"))
        comm = await asyncio.wait_for(greeting, _SECONDS_TO_CONNECT)
        try:
            return difference(await asyncio.wait_for(send_recv(comm, op="versions"), _SECONDS_TO_CONNECT))
        finally:
            comm.abort()
    return ""


@contextlib.contextmanager
def quiet_dask() -> Iterator[None]:
    """Whatever matters in dask's log reaches the user as a message of ours."""
    roots = ("distributed", "tornado", "asyncio")
    names = {*roots, *(name for name in list(logging.root.manager.loggerDict) if name.startswith(roots))}
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
