"""How long work reports its progress, times its stages and is asked to stop."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

Item = TypeVar("Item")

Stop = Callable[[], bool]
"""Says whether to stop. It is polled, since a signal handler may set a flag but cannot safely take a lock."""

_POLL_SECONDS = 0.1


class Progress(Protocol):
    """Yields the items of a long job, and may show how many have been done."""

    def __call__(self, items: Sequence[Item], description: str) -> Iterable[Item]: ...


def no_progress(items: Sequence[Item], description: str) -> Iterable[Item]:
    """Return the items without showing any progress."""
    return items


def never_stop() -> bool:
    """Return False: this is the ``Stop`` of work that runs to its end."""
    return False


def pause(seconds: float, stop: Stop) -> None:
    """Sleep for this many seconds, or until ``stop`` returns true."""
    end = time.monotonic() + seconds
    while not stop() and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, _POLL_SECONDS))


class Stopwatch:
    """Adds up the seconds spent in each stage of a run."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        """Add the time since the last lap to a stage."""
        self.split_lap([{stage: 1.0}])

    def split_lap(self, parts: Sequence[dict[str, float]]) -> None:
        """Share the time since the last lap among stages, in proportion to the seconds that workers spent on them."""
        now, worked = time.perf_counter(), sum(sum(part.values()) for part in parts)
        for part in parts:
            for stage, seconds in part.items():
                self.seconds[stage] += seconds / worked * (now - self._last)
        self._last = now
