"""Chains as brokers' screens show them: calls beside puts, and a titled block for each expiry.

Such a screen is unfolded into a ``TextGrid`` with one quote on each row, which is then read like any other chain.
"""

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import pyarrow.compute as pc

from riskengine.feeds.errors import refusal
from riskengine.feeds.formats.grid import TextGrid, TextRow, from_records
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import dates
from riskengine.feeds.parsing.cells import BLANKS
from riskengine.feeds.parsing.headings import ColumnIndices, HeadingSpellings, find, key
from riskengine.feeds.parsing.numbers import is_number
from riskengine.feeds.parsing.sheet import is_units_row

# When calls and puts are side by side, these columns may appear once for both.
_SHARED = ("strike", "expiry", "date", "underlying", "symbol", "spot", "quoted_at", "days_to_expiry", "root")
_SIDE = re.compile(r"(?i)(call|put)s?(?: options)?")
_DAY = r"[0-9]{1,2}[- ]?[A-Za-z]{3,9}[- ]?[0-9]{2,4}|[A-Za-z]{3,9}\.? [0-9]{1,2},? '?[0-9]{2,4}"
_DAY += r"|[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4}"
# As in "12 APR 19  (6)  100 (Weeklys)" and "15-Nov-19 (31d); CSize 100".
_BLOCK = re.compile(
    rf"(?i)(?:(?:calls?|puts?|exp[a-z]*|date|on|for)\W+)*(?P<expiry>{_DAY})(?![0-9]| +[0-9]+:)"
    r"(?: *\((?P<days>[0-9]+) ?(?:d|days)?\))?(?:(?:; *csize)? +(?P<size>[0-9]+)(?P<odd>/)?)?(?P<rest>.*)"
)
_DOWNLOAD_TIME = re.compile(
    rf"(?i)(?:{_DAY}),? +(?:at )?[0-9]{{1,2}}:[0-9]{{2}}(?::[0-9]{{2}})?(?: ?[ap]m)?(?: [a-z]{{2,3}}t?)?"
)
_QUOTE_FOR = re.compile(r"(?i:quotes?|chain|options) for ([$^.]?[A-Z][A-Z./]{0,6})\b")
_SPOT = {"last", "lastprice", "currentprice", "underlyingprice", "spot", "spotprice"}


@dataclass
class _QuoteColumns:
    """A panel of a broker's screen: a bid and an ask column, and the columns that go with them, such as the calls'.

    ``title_terms`` holds what the title rows so far have said about the panel's options, such as their expiry.
    """

    indices: dict[str, int]
    title_terms: dict[str, str] = field(default_factory=dict)


def is_in_blocks(grid: TextGrid, found: ColumnIndices) -> bool:
    """Return whether a chain is laid out like a broker's screen, in blocks, rather than with one quote on each row.

    It is if the bid heading repeats across the page, or if a title gives an expiry or an option type that no column
    gives.
    """
    if "bid" not in found or "ask" not in found:
        return False
    if len(found["bid"]) > 1:
        return True
    if "strike" not in found:
        return False
    first = (pc.fill_null(column[:2], "").to_pylist() for column in grid.columns)
    top_rows = [cells for _, cells in grid.titles] + [list(cells) for cells in zip(*first, strict=True)]
    lone_titles = [
        nonblank[0] for cells in top_rows if len(nonblank := [cell.strip() for cell in cells if cell.strip()]) == 1
    ]
    has_symbols = "option_symbol" in found
    return any(
        (_BLOCK.fullmatch(title) and not ("expiry" in found or has_symbols))
        or (_SIDE.match(title) and not ("type" in found or has_symbols))
        for title in lone_titles
    )


def unfold_blocks(grid: TextGrid, vocabulary: HeadingSpellings, options: ReadOptions) -> TextGrid:
    """Return a broker's screen as a ``TextGrid`` with one quote on each row.

    What the title rows give, such as the expiry or the spot, is copied into each quote's row.
    """
    file_terms = _file_terms(grid.titles, options)
    quotes, lines, notes = [], [], list(grid.notes)
    panels: list[_QuoteColumns] = []
    titles: list[list[str]] = []
    width = 0
    for line, cells in _rows(grid):
        found = find(vocabulary, cells, options.columns) if "ask" in "".join(cells).lower() or not panels else {}
        if line == grid.heading_line or (panels and (cells == grid.headings or {"bid", "ask"} <= found.keys())):
            found = found or find(vocabulary, cells, options.columns)
            panels, width = _panels(found, grid.name, line, panels), _width(cells)
        elif not panels or key(cells[0]) == "total" or not any(_has_quote(panel, cells) for panel in panels):
            titles.append(cells)
        elif _width(cells) > width:
            cause = f"the row has more cells than the {width} headings, so its columns may be shifted"
            raise refusal(grid.name, line, cause)
        else:
            _apply_titles(titles, panels)
            titles = []
            for panel in panels:
                quote = {column: _cell(cells, index) for column, index in panel.indices.items()}
                if "odd" in panel.title_terms:
                    notes.append(f"the block {panel.title_terms['odd']!r} is of adjusted contracts, and is left out")
                elif any(quote.get(column) for column in ("strike", "symbol", "option_symbol", "bid", "ask")):
                    quotes.append(file_terms | panel.title_terms | quote)
                    lines.append(line)
    if not quotes:
        raise refusal(grid.name, grid.heading_line, "there are headings but no rows of data")
    unfolded = from_records(grid.name, quotes, lines)
    return replace(unfolded, heading_line=grid.heading_line, decimal=grid.decimal, notes=list(dict.fromkeys(notes)))


def _rows(grid: TextGrid) -> Iterator[TextRow]:
    yield from grid.titles
    yield grid.heading_line, grid.headings
    columns = [pc.utf8_trim_whitespace(pc.fill_null(column, "")).to_pylist() for column in grid.columns]
    for line, cells in zip(grid.lines.tolist(), zip(*columns, strict=True), strict=True):
        if any(cells) and not is_units_row(cells):
            yield line, list(cells)


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _panels(found: ColumnIndices, name: str, line: int, earlier: list[_QuoteColumns]) -> list[_QuoteColumns]:
    count = len(found["bid"])
    if len(found["ask"]) != count:
        raise refusal(name, line, f"there are {count} columns of bids, but {len(found['ask'])} of asks")
    per_panel = {column: indices for column, indices in found.items() if len(indices) == count}
    shared = {column: indices[0] for column, indices in found.items() if len(indices) == 1 and column in _SHARED}
    panels = [
        _QuoteColumns(shared | {column: indices[at] for column, indices in per_panel.items()}) for at in range(count)
    ]
    if count == 2 and "strike" in shared and found["bid"][0] < shared["strike"] < found["bid"][1]:
        # Calls usually stand on the left. A title may override this, and check_prices tests it against the prices.
        panels[0].title_terms["type"], panels[1].title_terms["type"] = "call", "put"
    if len(earlier) == count:
        for panel, before in zip(panels, earlier, strict=True):
            panel.title_terms |= before.title_terms
    return panels


def _has_quote(panel: _QuoteColumns, cells: list[str]) -> bool:
    """Return whether a row holds a quote, and so is not a title.

    A row with a price counts, however wrong its other cells are. So does one with a strike or symbol and no prices.
    """
    bid, ask, strike = (_cell(cells, panel.indices.get(column, len(cells))) for column in ("bid", "ask", "strike"))
    symbol = any(_cell(cells, panel.indices[each]) for each in ("symbol", "option_symbol") if each in panel.indices)
    return is_number(bid) or is_number(ask) or is_number(strike) or (symbol and bool(bid) and bid.lower() in BLANKS)


def _apply_titles(titles: list[list[str]], panels: list[_QuoteColumns]) -> None:
    """Store in each panel what the title rows above it say, such as an expiry or Calls.

    A row has either a title for each panel, or one title for all of them.
    """
    for cells in titles:
        for read in (_parse_side, _parse_block_title):
            given = [terms for cell in cells if (terms := read(cell))]
            above = [read(_cell(cells, panel.indices["bid"])) for panel in panels]
            if all(above):
                given = above
            elif len(given) == 1 and sum(map(bool, cells)) == 1:
                given *= len(panels)
            for panel, terms in zip(panels, given if len(given) == len(panels) else (), strict=False):
                reset = ("odd", "days_to_expiry", "multiplier", "settlement") if "expiry" in terms else ()
                panel.title_terms = {
                    name: value for name, value in panel.title_terms.items() if name not in reset
                } | terms


def _parse_side(title: str) -> dict[str, str]:
    match = _SIDE.fullmatch(title) or (_BLOCK.fullmatch(title) and _SIDE.match(title))
    return {"type": match[1]} if match else {}


def _parse_block_title(title: str) -> dict[str, str]:
    match = _BLOCK.fullmatch(title)
    if not match or not (dates.parse_date(match["expiry"], "mdy") or dates.parse_date(match["expiry"], "dmy")):
        return {}
    terms = {"expiry": match["expiry"], "days_to_expiry": match["days"], "multiplier": match["size"]}
    terms |= {"odd": match["odd"] and title, "settlement": "am" if re.search(r"\bAM\b", match["rest"]) else None}
    return {name: value for name, value in terms.items() if value}


def _file_terms(titles: list[TextRow], options: ReadOptions) -> dict[str, str]:
    """Return the download time, underlying and spot that the lines above the first headings give."""
    found: dict[str, str] = {}
    rows = [cells for _, cells in titles]
    for cells, below in zip(rows, [*rows[1:], []], strict=False):
        text = ", ".join(filter(None, cells))
        if (time_match := _DOWNLOAD_TIME.search(text)) and (
            moment := _parse_download_time(time_match[0], rows, options)
        ):
            found.setdefault("quoted_at", moment.isoformat())
        if symbol := _QUOTE_FOR.search(text):
            found.setdefault("underlier", symbol[1])
        for index, cell in enumerate(cells):
            if key(cell) in _SPOT and (
                levels := list(filter(is_number, (_cell(cells, index + 1), _cell(below, index))))
            ):
                found.setdefault("spot", levels[0])
    return found


def _parse_download_time(text: str, titles: list[list[str]], options: ReadOptions) -> dt.datetime | None:
    """Parse the download time, or return None if it is invalid or ambiguous.

    The order of day and month comes from the other dates in the titles and from a block's days to expiry. If those do
    not settle it, --date-order does.
    """
    readings = {order: moment for order in ("mdy", "dmy") if (moment := dates.parse_moment(text, order))}
    if len(set(readings.values())) < 2:
        return next(iter(readings.values()), None)
    cells = [cell for row in titles for cell in row]
    evident_orders = {dates.evident_order(cell) for cell in cells}
    for block in map(_parse_block_title, cells):
        if "days_to_expiry" in block and (expiry := dates.parse_date(block["expiry"], "mdy")):
            day = expiry - dt.timedelta(days=int(block["days_to_expiry"]))
            evident_orders |= {order for order, moment in readings.items() if abs((moment.date() - day).days) <= 1}
    orders = evident_orders & readings.keys()
    return readings.get(str(orders.pop() if len(orders) == 1 else options.date_order))
