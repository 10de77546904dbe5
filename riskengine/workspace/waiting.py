"""Waits that end early when the process is asked to stop."""

import time
from collections.abc import Callable

Stop = Callable[[], bool]
"""Whether to stop. It is polled, since a signal handler may set a flag but cannot safely take a lock."""

_STEP = 0.1


def never() -> bool:
    """The ``Stop`` of work that runs to its end."""
    return False


def pause(seconds: float, stop: Stop) -> None:
    """Sleeps for that long, or until told to stop."""
    end = time.monotonic() + seconds
    while not stop() and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, _STEP))
