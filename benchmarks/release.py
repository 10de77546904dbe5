"""This checkout against an earlier commit and against ORE: each does the same jobs, one after the other."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks import desks
from benchmarks.ore import ore_seconds
from benchmarks.timing import Timing, timed
from riskengine.demo.simulated import Exchange

CHECKOUT = Path(__file__).parents[1]
JOBS = ("swaps", "firm", "history", "backtest", "report")
_START = "import sys; sys.path.insert(0, sys.argv.pop(1)); from riskengine.cli import main; main()"
_SWAPS = {"variance_swap": 1.0}
# ORE's time is in proportion to its trades, so it is given this share of them and its time is scaled up.
_ORE_SHARE = 0.1


@dataclass(frozen=True)
class Version:
    """A source tree, and the folder of its desks."""

    source: Path
    folder: Path

    def do(self, desk: str, *arguments: object) -> Timing:
        command = [sys.executable, "-c", _START, self.source, "--desk", self.folder / desk, *arguments]
        return timed([str(each) for each in command])

    def on_a_copy(self, desk: str, *arguments: object) -> Timing:
        """The copy stays, as the desk ``copy``."""
        shutil.rmtree(self.folder / "copy", ignore_errors=True)
        shutil.copytree(self.folder / desk, self.folder / "copy", ignore=shutil.ignore_patterns("archive"))
        os.sync()
        return self.do("copy", *arguments)

    def start(self, desk: str, book: pd.DataFrame, *files: object) -> None:
        self.do(desk, "init", self.folder / desk)
        (self.folder / desk / "riskengine.toml").write_text(desks.configuration(book))
        book.to_csv(self.folder / "trades.csv", index=False)
        self.do(desk, "ingest", self.folder / "trades.csv")
        self.do(desk, "ingest", *files)

    def megabytes(self, desk: str) -> float:
        return (self.folder / desk / "desk.db").stat().st_size / 1e6


class Comparison:
    """``scale`` shrinks the firm and the histories. ``real`` is a folder of SPX files, and ``ore`` ORE's Python."""

    def __init__(
        self, folder: Path, commit: str, repeats: int, scale: float, real: Path | None, ore: Path | None
    ) -> None:
        archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as source:
            source.extractall(folder / "source", filter="data")
        compileall.compile_dir(folder / "source", quiet=1)
        self.folder, self.repeats, self.scale, self.real, self.ore = folder, repeats, scale, real, ore
        self.versions = (Version(folder / "source", folder / "then"), Version(CHECKOUT, folder / "now"))
        print(f"{'':<60}{commit:>9}{'now':>9}{'ratio':>9}")

    def swaps(self) -> None:
        timings = self._one_day("swaps", desks.trades(10_000, 1, 1, _SWAPS), "10,000 variance swaps")
        self._against_ore(timings, 10_000, with_risk=True)

    def firm(self) -> None:
        count, underlyings = round(100_000 * self.scale), round(50 * self.scale)
        label = f"{count:,} mixed trades on {underlyings} underlyings"
        self._against_ore(
            self._one_day("firm", desks.trades(count, underlyings, 10, desks.MIX), label), count, with_risk=False
        )

    def history(self) -> None:
        days, back = round(250 * self.scale), round(200 * self.scale)
        arrivals = desks.market(self.folder / "history", 1, days, desks.SPX_SIZED)
        close = pd.read_csv(arrivals[-back][1])
        close.assign(close=close["close"] + 1).to_csv(self.folder / "correction.csv", index=False)
        for version in self.versions:
            version.start("history", desks.trades(12, 1, 3, desks.MIX, shortest=260), *_files(arrivals))
        _compare(f"a first run of {days} days", [version.do("history", "run") for version in self.versions])
        for version in self.versions:
            version.do("history", "ingest", self.folder / "correction.csv")
        _compare(f"a close corrected {back} days back", [version.do("history", "run") for version in self.versions])
        _compare(f"verify of {days} days", [version.do("history", "verify") for version in self.versions])

    def backtest(self) -> None:
        if not self.real:
            print("the backtest needs --real")
            return
        files = [self.real / name for name in ("SP500.csv", "daily-treasury-rates.csv", "chains")]
        for version in self.versions:
            version.start("real", pd.read_csv(self.real / "trades.csv"), *files, "--underlying", "SPX")
        _compare(
            "backtest of four policies, before any run", [version.do("real", "backtest") for version in self.versions]
        )
        for version in self.versions:
            version.do("real", "run")
        _compare("the same on a desk that has run", [version.do("real", "backtest") for version in self.versions])

    def report(self) -> None:
        """This checkout alone. No trade ends in the year, so the two reports have as many rows."""
        days, now = max(round(250 * self.scale), 11), self.versions[1]
        arrivals = desks.market(self.folder / "report", 1, days, Exchange(months=25, weeks=0, strike_step=100.0))
        now.start("late", desks.trades(10_000, 1, 50, _SWAPS, shortest=260), *_files(arrivals[:10]))
        now.do("late", "run")
        shutil.copytree(now.folder / "late", now.folder / "early")
        now.do("late", "ingest", *_files(arrivals[10:]))
        now.do("late", "run")
        timings = self._in_turn(lambda: now.do("early", "report"), lambda: now.do("late", "report"))
        _compare(f"report of 10,000 trades: day 10, day {days}", timings)

    def _one_day(self, desk: str, book: pd.DataFrame, label: str) -> list[Timing]:
        first, second = desks.market(self.folder / desk, book["underlying"].nunique(), 2, desks.TWO_YEARS)
        for version in self.versions:
            version.start(desk, book, *first)
            version.do(desk, "run")
            for path in second:
                shutil.copy2(path, version.folder / desk / "inbox")
        then, now = self.versions
        timings = self._in_turn(
            lambda: then.on_a_copy(desk, "run", "--timings"), lambda: now.on_a_copy(desk, "run", "--timings")
        )
        _compare(label, timings)
        _show(
            "  megabytes added to the database",
            *(each.megabytes("copy") - each.megabytes(desk) for each in self.versions),
        )
        print(f"  now: {timings[1].stages}", flush=True)
        return timings

    def _against_ore(self, timings: list[Timing], count: int, with_risk: bool) -> None:
        if self.ore:
            folders = (self.folder / f"ore-{with_risk}-{number}" for number in range(self.repeats))
            seconds = (
                median(ore_seconds(self.ore, each, round(_ORE_SHARE * count), with_risk) for each in folders)
                / _ORE_SHARE
            )
            work = "with risk" if with_risk else "valuation alone"
            _show(f"  times as fast as ORE ({work}, {seconds:.0f} s)", *(seconds / each.seconds for each in timings))

    def _in_turn(self, *jobs: Callable[[], Timing]) -> list[Timing]:
        """Each job's median run. They take turns, so a drift in the machine's speed hits all."""
        rounds = [[job() for job in jobs] for _ in range(self.repeats)]
        return [sorted(runs, key=lambda run: run.seconds)[len(runs) // 2] for runs in zip(*rounds, strict=True)]


def _files(arrivals: list[list[Path]]) -> list[Path]:
    return [path for day in arrivals for path in day]


def _compare(label: str, timings: list[Timing]) -> None:
    then, now = timings
    _show(f"{label}, seconds", then.seconds, now.seconds)
    _show("  CPU seconds", then.cpu_seconds, now.cpu_seconds)
    _show("  megabytes of memory", then.megabytes, now.megabytes)


def _show(label: str, then: float, now: float) -> None:
    print(f"{label:<60}{then:9.1f}{now:9.1f}{now / then:9.2f}", flush=True)
