"""Equity volatilities in Open Source Risk Engine (ORE) market data, whose lines each hold a date, key and value."""

import re
from collections import Counter

from riskengine.feeds import limits
from riskengine.feeds.errors import quote_text, refusal
from riskengine.feeds.formats.grid import from_records
from riskengine.feeds.formats.text import HEAD_CHARACTERS
from riskengine.feeds.layouts.grids import points
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable
from riskengine.words import format_list

_GAP = r"""["']?[,;|\t ][,;|\t"' ]*"""
_LINE = re.compile(
    rf"""["',;|\t ]*(?P<date>[^#\s"',;|].{{4,29}}?){_GAP}(?P<key>[A-Z_]{{2,30}}/[A-Z_]{{2,30}}/[^,;|\t"]+?){_GAP}"""
    # An equity's name may hold a space, which is then followed by the rest of the key.
    r"(?![^,;|\t]*/[A-Z]{3}\b)"
    r"""(?P<value>[^\t"';|]*?)["',;|\t ]*"""
)
_VOLATILITY = "EQUITY_OPTION/RATE_LNVOL"
_CARRY = {"EQUITY_FWD/PRICE": "forward", "EQUITY_DIVIDEND/RATE": "dividend_yield"}
_SPOT = "EQUITY/PRICE"
_TOP_LINES, _LONGEST_LINE = 50, 300
_AT_THE_MONEY = {
    "AtmFwd": {"moneyness": "100%", "basis": "forward"},
    "AtmSpot": {"moneyness": "100%", "basis": "spot"},
    # A straddle's delta is zero where d₁ is zero, under both the spot and the forward convention.
    "AtmDeltaNeutral": {"delta": "50%", "basis": "forward"},
}


def is_market_data(text: str) -> bool:
    """Return whether a text is ORE market data, judging by most of its first lines that are not comments."""
    lines = [line for line in text[:HEAD_CHARACTERS].split("\n") if not _is_blank_or_comment(line)][:_TOP_LINES]
    return 2 * sum(map(bool, map(_parse_line, lines))) > len(lines)


def read(text: str, name: str, options: ReadOptions) -> InputTable:
    """Read the equity volatilities, which are decimals, with their spots, forwards and dividend yields.

    A forward or dividend yield is used only for the volatilities at the same maturity.
    """
    limits.check(name, text.count("\n"), limits.ROWS, "rows")
    records, lines, skipped = [], [], Counter[str]()
    market_levels: dict[tuple[str, ...], dict[str, str]] = {}
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        if _is_blank_or_comment(line):
            continue
        if not (found := _parse_line(line)):
            if started and "/" in line:
                raise refusal(name, number, f"{quote_text(line)} is not a date, a key and a value")
            skipped["lines that are not data"] += 1
            continue
        started, (kind, quote, equity, *terms) = True, found["key"].split("/")
        kind, day, value = f"{kind}/{quote}", found["date"], found["value"]
        if kind == _SPOT:
            market_levels[day, equity] = {"spot": value}
        elif kind in _CARRY and len(terms) == 2:
            market_levels.setdefault((day, equity, terms[1]), {})[_CARRY[kind]] = value
        elif kind == _VOLATILITY and (strike := _strike_columns(terms[2:])):
            records.append({"date": day, "underlying": equity, "expiry": terms[1], "vol": value, **strike})
            lines.append(number)
        else:
            skipped["volatilities with an unsupported strike convention" if kind == _VOLATILITY else kind] += 1
    if not records:
        raise refusal(name, None, f"is ORE market data with no {_VOLATILITY} lines, and only those are read")
    for record in records:
        day, equity = record["date"], record["underlying"]
        record |= market_levels.get((day, equity), {}) | market_levels.get((day, equity, record["expiry"]), {})
        record["underlying"] = equity.removeprefix("RIC:")
    grid = from_records(name, records, lines)
    sheet = InputSheet(grid, {heading: [strike] for strike, heading in enumerate(grid.headings)}, options)
    if skipped:
        counts = [f"{count:,} {kind}" for kind, count in skipped.most_common()]
        sheet.note(f"only equity volatilities are read; these are left out: {format_list(counts)}")
    return points.read_points(sheet, points.text_cells(sheet), "ORE market data", decimals=True)


def _is_blank_or_comment(line: str) -> bool:
    return line.strip(" \t,;|\"'")[:1] in ("", "#")


def _parse_line(line: str) -> re.Match[str] | None:
    return _LINE.fullmatch(line) if len(line) < _LONGEST_LINE else None


def _strike_columns(terms: list[str]) -> dict[str, str] | None:
    """Return the strike, moneyness or delta that the last parts of an ORE volatility key give, by column name.

    The result is None for a convention that is not supported, such as a premium-adjusted delta.
    """
    side = {"type": terms[-1]} if terms and terms[-1] in ("C", "P") else {}
    match terms[:-1] if side else terms:
        case [strike] | ["ABS", strike]:
            return {"strike": strike} | side
        case ["MNY", "Spot" | "Fwd" as basis, moneyness]:
            return {"moneyness": moneyness, "basis": basis} | side
        case ["DEL", "Spot" | "Fwd" as basis, "Call" | "Put" as right, delta]:
            return {"delta": delta, "basis": basis, "type": right}
        case ["ATM", rule] | ["ATM", rule, "DEL", "Spot" | "Fwd"]:
            return _AT_THE_MONEY.get(rule)
    return None
