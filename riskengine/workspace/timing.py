"""Seconds spent in each stage of a run."""

import time
from collections import defaultdict


class Stopwatch:
    """Charges the time since the last lap to a stage."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        """Ends a lap."""
        now = time.perf_counter()
        self.seconds[stage] += now - self._last
        self._last = now

    def share_lap(self, parts: list[dict[str, float]]) -> None:
        """Ends a lap that workers spent side by side, and splits it as they spent their time."""
        now = time.perf_counter()
        worked = sum(sum(part.values()) for part in parts)
        for part in parts:
            for stage, seconds in part.items():
                self.seconds[stage] += seconds / worked * (now - self._last)
        self._last = now
