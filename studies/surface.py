"""Cuts real chains and measures what the surface loses: ``python -m studies.surface FILE...``.

Each file holds one day's chain on one underlying. Moves are in vol points of variance strike, out to a year.
"""

import argparse
import datetime as dt
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from riskengine import feeds
from riskengine.arrays import Bools
from riskengine.ledger.instruments import known_instruments, with_chain_terms
from riskengine.ledger.market.stored_chains import as_chain
from riskengine.market.calendar import SESSIONS_IN_YEAR, exchange_calendar
from riskengine.market.chain import Chain
from riskengine.market.curve import Curve
from riskengine.market.surface import Slice, build_surface
from riskengine.settings import Settings

CALENDAR = exchange_calendar("XNYS")
CUT = 0.7

Slices = dict[tuple[dt.date, str], Slice]


@dataclass(frozen=True)
class Day:
    """A chain, and what a surface needs besides."""

    chain: Chain
    date: dt.date
    curve: Curve
    spot: float

    def fit(self, chain: Chain) -> Slices:
        """The slices of this day's chain or of an altered one."""
        slices = build_surface(chain, self.date, CALENDAR, self.curve, self.spot).slices
        return {(each.expiry, each.root): each for each in slices}

    def within_year(self, slices: Iterable[Slice]) -> list[tuple[dt.date, str]]:
        """The keys of those that expire within a year."""
        return [(each.expiry, each.root) for each in slices if (each.expiry - self.date).days <= 366]

    def low_strikes(self, slices: Iterable[Slice]) -> Bools:
        """The options that the cut takes from these slices."""
        low = np.zeros(len(self.chain), dtype=bool)
        for each in slices:
            rows = (self.chain.expiry == np.datetime64(each.expiry)) & (self.chain.root == each.root)
            low |= rows & (self.chain.strike <= CUT * each.forward)
        return low


def read(path: Path, rate: float) -> Day:
    """The chain in a file. A download belongs to the last session that had opened."""
    tables = feeds.read_file(path, feeds.ReadOptions(instruments=known_instruments(Settings())))
    frame = next(with_chain_terms(table, Settings(), []) for table in tables if table.kind == "chain")
    taken = frame["quoted_at"].iloc[0].tz_convert(CALENDAR.zone) - dt.timedelta(hours=9.5)
    date = dt.date.fromisoformat(str(CALENDAR.shift(taken.date(), 0)))
    return Day(as_chain(frame), date, Curve.flat(rate), float(frame["spot"].iloc[0]))


def strike(listed: Slice) -> float:
    """The variance strike in vol points."""
    return float(100 * np.sqrt(SESSIONS_IN_YEAR * listed.smile.total_variance / listed.sessions))


def every_other(slices: list[Slice]) -> Iterator[list[Slice]]:
    """The four ways to choose every other expiry: odd or even, by date or by series."""
    dates = sorted({each.expiry for each in slices})
    for phase in (0, 1):
        yield [each for each in slices if each.expiry in dates[phase::2]]
        yield slices[phase::2]


def cut_moves(day: Day, full: Slices) -> list[tuple[float, Slice]]:
    """Each cut slice and its move, over the four cuts."""
    moves = []
    for chosen in every_other(list(full.values())):
        cut = day.fit(day.chain.take(~day.low_strikes(chosen)))
        moves += [(strike(cut[key]) - strike(full[key]), cut[key]) for key in day.within_year(chosen)]
    return moves


def hidden_range(day: Day, full: Slices, key: tuple[dt.date, str]) -> float:
    """How far a strike moves when its low puts go from their bids to their offers. The cut sees neither."""
    chain, ends = day.chain, []
    moved = day.low_strikes([full[key]]) & ~chain.call & (chain.bid > 0)
    for side in (-0.5, 0.5):
        shift = moved * side * (chain.ask - chain.bid)
        # A bid that would vanish stays, so that the strikes in use are the same.
        shift = np.where(chain.bid + shift > 0, shift, 0.0)
        ends.append(strike(day.fit(replace(chain, bid=chain.bid + shift, ask=chain.ask + shift))[key]))
    return ends[1] - ends[0]


def thin_moves(day: Day, full: Slices) -> dict[str, float]:
    """The largest move of a slice without a flag, a week or more from expiry, when every expiry is thinned."""
    distance = np.abs(day.chain.strike / day.spot - 1)
    thinned = {f"±{width:.0%}": distance < width for width in (0.05, 0.1, 0.2)}
    moves = {}
    for name, kept in (thinned | {"calls": day.chain.call, "puts": ~day.chain.call}).items():
        thin = day.fit(day.chain.take(kept))
        sound = day.within_year(each for each in thin.values() if not each.flag and each.sessions >= 5)
        moves[name] = max((abs(strike(thin[key]) - strike(full[key])) for key in sound), default=np.nan)
    return moves


def noise(days: list[Slices]) -> float:
    """The median size of an expiry's daily change less its two neighbours', past three weeks, in bp."""
    misses = []
    for before, after in pairwise(days):
        change = [
            strike(each) - strike(before[key]) for key, each in after.items() if key in before and each.sessions > 15
        ]
        misses += list(np.diff(change, 2) / 2)
    return float(100 * np.median(np.abs(misses)))


def main() -> None:
    """Print a line for each file, and the figures for all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--rate", type=float, default=0.048, help="of the flat curve")
    parser.add_argument("--thin", action="store_true", help="also thin every expiry at once")
    arguments = parser.parse_args()
    fitted, largest, seconds = [], [], []
    for path in arguments.files:
        day = read(path, arguments.rate)
        start = time.process_time()
        full = day.fit(day.chain)
        seconds.append(time.process_time() - start)
        moves = cut_moves(day, full)
        move, worst = max(moves, key=lambda pair: abs(pair[0]))
        over = [each.extrapolated_share for size, each in moves if abs(size) >= 0.3]
        print(
            f"{day.date}: {move:+.3f} at {worst.expiry} {worst.root}, {worst.extrapolated_share:.0%} extrapolated, "
            f"hidden range {hidden_range(day, full, (worst.expiry, worst.root)):.2f}; "
            f"rms {np.sqrt(np.mean([size**2 for size, _ in moves])):.3f}; {len(over)} of {len(moves)} over 0.3"
            + (f", at least {min(over):.0%} extrapolated" if over else "")
        )
        if arguments.thin:
            print("  unflagged:", *(f"{name} {size:.2f}" for name, size in thin_moves(day, full).items()))
        fitted.append(full)
        largest.append(abs(move))
    weekly = [each for full in fitted for each in full.values() if each.sessions >= 5]
    inside = sum(each.quotes_in_spread for each in weekly) / sum(each.quotes for each in weekly)
    print(f"Largest move: median {np.median(largest):.3f}, worst {max(largest):.3f}")
    print(f"{inside:.2%} of quotes in spread; median {np.median(seconds):.2f} s a chain")
    if len(fitted) > 1:
        print(f"Noise, if the days are consecutive: {noise(fitted):.1f} bp")


if __name__ == "__main__":
    main()
