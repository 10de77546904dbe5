"""The time and memory of one whole process."""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass

import psutil


@dataclass
class Timing:
    seconds: float
    megabytes: float
    stages: str
    cpu_seconds: float


def timed(arguments: list[str]) -> Timing:
    """Run a command, and return the wall time, CPU time and peak memory of the process and its workers together."""
    with tempfile.TemporaryFile("w+") as errors:
        start, used, peak = time.perf_counter(), _children_cpu(), 0
        process = psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=errors)
        family, polls = [process], 0
        while process.poll() is None:
            try:
                family = family if polls % 50 else [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            except psutil.Error:
                family = [process]
            polls += 1
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        errors.seek(0)
        lines = errors.read().splitlines()
    if process.returncode:
        raise SystemExit("\n".join([f"{arguments} failed:", *lines]))
    stages = next((line[9:] for line in lines if line.startswith("seconds: ")), "")
    return Timing(seconds, peak / 1e6, stages, _children_cpu() - used)


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system
