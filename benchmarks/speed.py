"""Times whole ``riskengine`` processes on simulated desks: ``python -m benchmarks.speed [JOB ...]``.

The jobs swaps, firm, history, backtest and report, which are the default, are set beside an earlier commit and ORE.
The jobs corridors, day, scale, optimal, year and web time this checkout alone.
"""

import argparse
import compileall
import os
import shutil
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

from benchmarks import desks, pages
from benchmarks.release import JOBS, Comparison
from benchmarks.timing import Timing, timed
from riskengine import Desk
from riskengine.demo.simulated import Exchange
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.policies import optimal
from riskengine.hedging.policies.registry import POLICIES
from riskengine.hedging.tickets import Tickets
from riskengine.settings import Policy

COMMAND = str(Path(sys.executable).with_name("riskengine"))
IMPORTS = [sys.executable, "-c", "import pandas, scipy.optimize, sqlalchemy"]
SWAPS = {"variance_swap": 1.0}


class Bench:
    def __init__(self, folder: Path, repeats: int, real: Path | None) -> None:
        self.folder, self.repeats, self.real = folder, repeats, real

    def measure(self, cases: dict[str, Path | list[str]]) -> list[Timing]:
        """Times a command, or the run of a desk, for each label. They take turns, so a drift in speed hits all."""
        timings: dict[str, list[Timing]] = {label: [] for label in cases}
        for _ in range(self.repeats):
            for label, case in cases.items():
                timings[label].append(timed(self._fresh_run(case) if isinstance(case, Path) else case))
        middles = [sorted(each, key=lambda timing: timing.seconds)[len(each) // 2] for each in timings.values()]
        for label, timing in zip(cases, middles, strict=True):
            used = f"{timing.seconds:7.2f} s{timing.cpu_seconds:7.2f} CPU s{timing.megabytes:7.0f} MB"
            print(f"{label:<44}{used}  {timing.stages}", flush=True)
        return middles

    def command(self, *arguments: str) -> list[str]:
        """On the desk that was run last."""
        return [COMMAND, "--desk", str(self.folder / "copy"), *arguments]

    def _fresh_run(self, desk: Path) -> list[str]:
        shutil.rmtree(self.folder / "copy", ignore_errors=True)
        shutil.copytree(desk, self.folder / "copy", ignore=shutil.ignore_patterns("archive"))
        os.sync()
        return self.command("run", "--timings")

    def desk(self, count: int, underlyings: int, books: int, mix: dict[str, float], exchange: Exchange) -> Path:
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        arrivals = desks.market(folder / "files", underlyings, 2, exchange)
        return desks.desk_before(folder / "desk", desks.trades(count, underlyings, books, mix), arrivals)

    def corridors(self) -> None:
        cases: dict[str, Path | list[str]] = {
            "10,000 variance swaps": self.desk(10_000, 1, 1, SWAPS, desks.TWO_YEARS),
            "10,000 corridor swaps": self.desk(10_000, 1, 1, {"corridor_variance_swap": 1.0}, desks.TWO_YEARS),
        }
        plain, corridors = self.measure(cases)
        print(f"  against the plain swaps: {corridors.seconds / plain.seconds:.1f}")

    def web(self) -> None:
        """Each page of the firm's desk, from request to last byte, in this process."""
        folder = self.desk(100_000, 50, 10, desks.MIX, desks.TWO_YEARS)
        Desk(folder).run()
        pages.time_pages(folder, self.repeats)

    def day(self) -> None:
        if self.real:
            chains = sorted((self.real / "chains").iterdir())
            others = [self.real / name for name in ("trades.csv", "SP500.csv", "daily-treasury-rates.csv")]
            desk = self.folder / "real"
            desks.advance(Desk.init(desk), [others + chains[:-1], chains[-1:]])
        else:
            desk = self.desk(12, 1, 3, desks.MIX, desks.SPX_SIZED)
        cases = {IMPORTS[-1]: IMPORTS, f"one {'real' if self.real else 'simulated'} day, twelve trades": desk}
        imports, *others = self.measure(cases | {name: self.command(name) for name in ("marks", "tickets", "--help")})
        print("  against the import:", ", ".join(f"{each.seconds / imports.seconds:.2f}" for each in others))

    def scale(self) -> None:
        dense = Exchange(months=25, weeks=2, strike_step=4.0)
        base, *larger = self.measure(
            {
                "10,000 trades, 4,000 quotes": self.desk(10_000, 1, 10, desks.MIX, desks.TWO_YEARS),
                "100,000 trades": self.desk(100_000, 1, 10, desks.MIX, desks.TWO_YEARS),
                "40,000 quotes": self.desk(10_000, 1, 10, desks.MIX, dense),
            }
        )
        for more in larger:
            slower, bigger = more.seconds / base.seconds, more.megabytes / base.megabytes
            print(f"  against the first: time {slower:.1f}, memory {bigger:.1f}")

    def optimal(self) -> None:
        """CPU seconds of the candidates and the solver. Revaluing the book, which every policy does, is apart."""
        seconds = {}

        def clocked(hedger: Hedger, books: list[str], policy: Policy) -> list[Tickets]:
            start = time.process_time()
            assert hedger.book_risks.books
            revalued = time.process_time()
            found = optimal.tickets(hedger, books, policy)
            seconds.update(revaluing=revalued - start, solving=time.process_time() - revalued)
            return found

        for count in (10, 1_000, 100_000):
            folder = self.desk(count, 1, 1, desks.MIX, desks.SPX_SIZED)
            (folder / "riskengine.toml").write_text('[defaults]\nhedge_with = "optimal"\n')
            with mock.patch.dict(POLICIES, optimal=clocked):
                Desk(folder).run()
            solving, revaluing = seconds["solving"], seconds["revaluing"]
            print(f"optimal hedge of {count:>7,} trades: {solving:.2f} s, after {revaluing:.2f} s to revalue them")

    def year(self) -> None:
        arrivals = desks.market(self.folder / "year_files", 1, 250, desks.SPX_SIZED)
        book = desks.trades(12, 1, 3, desks.MIX, shortest=260)
        folder = desks.desk_before(self.folder / "year", book, arrivals[:10])
        early = self.folder / "day_10"
        shutil.copytree(folder, early)
        desks.advance(Desk(folder), arrivals[10:])
        first, last = self.measure({"day 10": early, "day 250": folder})
        ratio = last.seconds / first.seconds
        quotes = len(arrivals[-1][0].read_text().splitlines())
        size = (folder / "desk.db").stat().st_size / 1e6
        print(f"  day 250 against day 10: {ratio:.2f}; the database holds {size:.0f} MB, at {quotes:,} quotes a day")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=JOBS)
    parser.add_argument("--repeats", type=int, default=3, help="how often a single day or report is timed")
    parser.add_argument("--real", type=Path, help="a folder of real SPX files, for the backtest and the job 'day'")
    parser.add_argument("--against", metavar="COMMIT", default="184cac5", help="by default the last release")
    parser.add_argument("--ore", type=Path, metavar="PYTHON", help="that of an environment which has ORE")
    parser.add_argument("--scale", type=float, default=1.0, help="shrinks the firm and the histories")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    # pip compiles what it installs; a checkout may have no bytecode, and would compile itself in each run.
    for package in ("riskengine", "feeds", "db"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        bench, comparison = Bench(Path(folder), arguments.repeats, arguments.real), None
        if set(arguments.jobs) & set(JOBS):
            options = (arguments.repeats, arguments.scale, arguments.real, arguments.ore)
            comparison = Comparison(Path(folder), arguments.against, *options)
        for job in arguments.jobs:
            getattr(comparison if job in JOBS else bench, job)()


if __name__ == "__main__":
    main()
