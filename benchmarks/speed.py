"""Times whole ``riskengine`` processes on simulated desks: ``python -m benchmarks.speed [CASE ...]``.

The cases are swaps, firm, day, scale and year. Each time is the median of ``--repeats`` runs on a fresh copy.
"""

import argparse
import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks import desks
from riskengine import Desk
from riskengine.engine.simulated import Listing

COMMAND = str(Path(sys.executable).with_name("riskengine"))
IMPORTS = [sys.executable, "-c", "import pandas, scipy.optimize, sqlalchemy"]
SWAPS = {"variance_swap": 1.0}
# About 18,000 quotes and 50 expiries a day, like SPX.
SPX_SIZED = Listing(months=28, weeks=26, strike_step=18.0)


@dataclass
class Timing:
    seconds: float
    megabytes: float
    stages: str


def timed(arguments: list[str]) -> Timing:
    """Wall time, and the peak of the resident memory of the process and its workers together."""
    with tempfile.TemporaryFile("w+") as errors:
        start, peak = time.perf_counter(), 0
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
    return Timing(seconds, peak / 1e6, next((line[9:] for line in lines if line.startswith("seconds: ")), ""))


class Bench:
    def __init__(self, folder: Path, repeats: int, real: Path | None) -> None:
        self.folder, self.repeats, self.real = folder, repeats, real

    def measure(self, label: str, arguments: list[str], desk: Path | None = None) -> Timing:
        timings = []
        for _ in range(self.repeats):
            if desk:
                shutil.rmtree(self.folder / "copy", ignore_errors=True)
                shutil.copytree(desk, self.folder / "copy", ignore=shutil.ignore_patterns("archive"))
                os.sync()
            timings.append(timed(arguments))
        middle = statistics.median_low(each.seconds for each in timings)
        timing = next(each for each in timings if each.seconds == middle)
        print(f"{label:<44}{timing.seconds:7.2f} s{timing.megabytes:7.0f} MB  {timing.stages}", flush=True)
        return timing

    def run(self, label: str, desk: Path) -> Timing:
        return self.measure(label, [COMMAND, "--desk", str(self.folder / "copy"), "run", "--timings"], desk)

    def desk(self, count: int, underlyings: int, books: int, mix: dict[str, float], listing: Listing) -> Path:
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        arrivals = desks.market(folder / "files", underlyings, 2, listing)
        return desks.desk_before(folder / "desk", desks.trades(count, underlyings, books, mix), arrivals)

    def swaps(self) -> None:
        self.run("10,000 variance swaps", self.desk(10_000, 1, 1, SWAPS, desks.TWO_YEARS))

    def firm(self) -> None:
        self.run("100,000 trades, 50 underlyings, 10 books", self.desk(100_000, 50, 10, desks.MIX, desks.TWO_YEARS))

    def day(self) -> None:
        if self.real:
            chains = sorted((self.real / "chains").iterdir())
            others = [self.real / name for name in ("trades.csv", "SP500.csv", "daily-treasury-rates.csv")]
            desk = self.folder / "real"
            desks.advance(Desk.init(desk), [others + chains[:-1], chains[-1:]])
        else:
            desk = self.desk(12, 1, 3, desks.MIX, SPX_SIZED)
        imports = self.measure("import pandas, scipy.optimize, sqlalchemy", IMPORTS).seconds
        ratios = {"run": self.run(f"one {'real' if self.real else 'simulated'} day, twelve trades", desk).seconds}
        for name in ("marks", "tickets", "--help"):
            ratios[name] = self.measure(name, [COMMAND, "--desk", str(self.folder / "copy"), name]).seconds
        print("  against the import:", ", ".join(f"{name} {seconds / imports:.2f}" for name, seconds in ratios.items()))

    def scale(self) -> None:
        dense = Listing(months=25, weeks=2, strike_step=4.0)
        base = self.run("10,000 trades, 4,000 quotes", self.desk(10_000, 1, 10, desks.MIX, desks.TWO_YEARS))
        for label, count, listing in (("100,000 trades", 100_000, desks.TWO_YEARS), ("40,000 quotes", 10_000, dense)):
            more = self.run(label, self.desk(count, 1, 10, desks.MIX, listing))
            print(
                f"  against the first: time {more.seconds / base.seconds:.1f},",
                f"memory {more.megabytes / base.megabytes:.1f}",
            )

    def year(self) -> None:
        arrivals = desks.market(self.folder / "year_files", 1, 250, SPX_SIZED)
        book = desks.trades(12, 1, 3, desks.MIX, shortest=260)
        folder = desks.desk_before(self.folder / "year", book, arrivals[:10])
        early = self.folder / "day_10"
        shutil.copytree(folder, early)
        desks.advance(Desk(folder), arrivals[10:])
        ratio = self.run("day 250", folder).seconds / self.run("day 10", early).seconds
        quotes = len(arrivals[-1][0].read_text().splitlines())
        size = (folder / "desk.db").stat().st_size / 1e6
        print(f"  day 250 against day 10: {ratio:.2f}; the database holds {size:.0f} MB, at {quotes:,} quotes a day")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["swaps", "firm", "day", "scale", "year"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--real", type=Path, help="a folder of real SPX files, for the case 'day'")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    # pip compiles what it installs; a checkout may have no bytecode, and would compile itself in each run.
    for package in ("riskengine", "feeds", "db"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.repeats, arguments.real)
        for case in arguments.cases:
            getattr(bench, case)()


if __name__ == "__main__":
    main()
