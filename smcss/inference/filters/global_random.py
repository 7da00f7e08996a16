"""`particles` draws from NumPy's global generator, so that is borrowed while a user's code runs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

_TURN = threading.RLock()


@contextmanager
def running_user_code(rng: np.random.Generator) -> Iterator[None]:
    """Seed the global generator from `rng`, and put it back as it was. Threads take turns.

    Floating-point warnings are off: far out in a prior overflow is routine, and ends as a weight of zero.
    """
    with _TURN, np.errstate(all="ignore"):
        before: Any = np.random.get_state(legacy=False)
        try:
            np.random.seed(rng.integers(0, 2**32, 4, dtype=np.uint32))
            yield
        finally:
            if "key" in before["state"]:  # A list is read back twenty times as fast as an array.
                before["state"]["key"] = before["state"]["key"].tolist()
            np.random.set_state(before)


def global_position() -> list[object]:
    """A value that changes whenever something draws from the global generator."""
    state: Any = np.random.get_state(legacy=False)
    return [part.tobytes() if isinstance(part, np.ndarray) else part for part in state["state"].values()]
