"""This checkout against an earlier commit: each does the same jobs on the same files, one after the other."""

import compileall
import io
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks import desks
from benchmarks.timing import Timing, timed

CHECKOUT = Path(__file__).parents[1]
_START = "import sys; sys.path.insert(0, sys.argv.pop(1)); from riskengine.cli import main; main()"


@dataclass(frozen=True)
class Version:
    """A source tree, and the folder of its desks."""

    source: Path
    folder: Path

    def do(self, desk: str, *arguments: object) -> Timing:
        command = [sys.executable, "-c", _START, self.source, "--desk", self.folder / desk, *arguments]
        return timed([str(each) for each in command])

    def megabytes(self, desk: str) -> float:
        return (self.folder / desk / "desk.db").stat().st_size / 1e6


class Comparison:
    def __init__(self, folder: Path, commit: str) -> None:
        archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as source:
            source.extractall(folder / "source", filter="data")
        compileall.compile_dir(folder / "source", quiet=1)
        self.folder = folder
        self.versions = (Version(folder / "source", folder / "then"), Version(CHECKOUT, folder / "now"))

    def do(self, desk: str, *arguments: object, label: str = "") -> list[Timing]:
        then, now = (version.do(desk, *arguments) for version in self.versions)
        if label:
            _show(f"{label}, seconds", then.seconds, now.seconds)
            _show("  CPU seconds", then.cpu_seconds, now.cpu_seconds)
            _show("  megabytes of memory", then.megabytes, now.megabytes)
        return [then, now]

    def start(self, desk: str, book: pd.DataFrame) -> None:
        for version in self.versions:
            version.do(desk, "init", version.folder / desk)
            (version.folder / desk / "riskengine.toml").write_text(desks.configuration(book))
        book.to_csv(self.folder / "trades.csv", index=False)
        self.do(desk, "ingest", self.folder / "trades.csv")

    def deliver(self, desk: str, arrivals: list[list[Path]]) -> None:
        for version in self.versions:
            for path in (path for day in arrivals for path in day):
                (version.folder / desk / "inbox" / path.name).write_bytes(path.read_bytes())

    def one_day(self, desk: str, book: pd.DataFrame, label: str) -> None:
        first, second = desks.market(self.folder / desk, book["underlying"].nunique(), 2, desks.TWO_YEARS)
        self.start(desk, book)
        self.do(desk, "ingest", *first)
        self.do(desk, "run")
        sizes = [version.megabytes(desk) for version in self.versions]
        self.deliver(desk, [second])
        self.do(desk, "run", label=label)
        growth = (version.megabytes(desk) - size for version, size in zip(self.versions, sizes, strict=True))
        _show("  megabytes added to the database", *growth)

    def history(self, days: int) -> None:
        arrivals = desks.market(self.folder / "history", 1, days, desks.SPX_SIZED)
        self.start("history", desks.trades(12, 1, 3, desks.MIX, shortest=260))
        self.do("history", "ingest", *(path for day in arrivals for path in day))
        self.do("history", "run")
        back = round(0.8 * days)
        close = pd.read_csv(arrivals[-back][1])
        close.assign(close=close["close"] + 1).to_csv(self.folder / "correction.csv", index=False)
        self.do("history", "ingest", self.folder / "correction.csv")
        self.do("history", "run", label=f"a close corrected {back} days back")
        self.do("history", "verify", label=f"verify of {days} days")

    def backtest(self, real: Path) -> None:
        self.start("real", pd.read_csv(real / "trades.csv"))
        files = (real / name for name in ("SP500.csv", "daily-treasury-rates.csv", "chains"))
        self.do("real", "ingest", *files, "--underlying", "SPX")
        self.do("real", "backtest", label="backtest of four policies")


def _show(label: str, then: float, now: float) -> None:
    print(f"{label:<56}{then:9.1f}{now:9.1f}{now / then:9.2f}", flush=True)


def compare(folder: Path, commit: str, scale: float, real: Path | None) -> None:
    """Prints each figure for both, and now as a share of then. ``scale`` shrinks the firm and the history."""
    comparison = Comparison(folder, commit)
    print(f"{'':<56}{commit:>9}{'now':>9}{'ratio':>9}")
    comparison.one_day("swaps", desks.trades(10_000, 1, 1, {"variance_swap": 1.0}), "10,000 variance swaps")
    count, underlyings = round(100_000 * scale), round(50 * scale)
    label = f"{count:,} mixed trades on {underlyings} underlyings"
    comparison.one_day("firm", desks.trades(count, underlyings, 10, desks.MIX), label)
    comparison.history(round(250 * scale))
    if real:
        comparison.backtest(real)
