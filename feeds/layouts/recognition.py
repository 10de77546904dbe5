"""Telling from its headings what a grid holds."""

from collections.abc import Iterable, Sequence

from riskengine.feeds.errors import UnknownLayoutError, located, quoted
from riskengine.feeds.formats.grid import Grid, Row
from riskengine.feeds.layouts import cboe, closes
from riskengine.feeds.layouts.registry import LAYOUTS, STATEMENT, Layout
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import Found, find
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.table import Table


def recognise(headings: Sequence[str], options: ReadOptions) -> tuple[Layout, Found] | None:
    """The layout that a row of headings belongs to, and where its columns are."""
    for layout in (STATEMENT,) if options.statement else LAYOUTS:
        found = find(layout.vocabulary, headings, options.columns)
        if any(found.keys() >= set(sign.split()) for sign in layout.signs):
            return layout, found
    if options.statement:
        return None
    found = closes.find_series(headings, options)
    return (Layout(closes.HEADINGS, (), closes.read_series), found) if found else None


def find_headings(heads: Iterable[list[Row]], name: str, options: ReadOptions) -> tuple[int, list[Row], Row]:
    """Among ways to split the top of a file, the one that shows headings, with its titles and headings."""
    best: tuple[int, list[Row], Row] | None = None
    best_score = 0
    widest: Row = (1, [])
    for choice, rows in enumerate(heads):
        for place, row in enumerate(rows):
            if place < 5 and choice < 4 and len(row[1]) > len(widest[1]):
                widest = row
            match = recognise(row[1], options)
            # A title may happen to hold a heading or two, so a poor match must wait for a better one.
            score = len(match[1]) if match else 0
            if score > best_score:
                best, best_score = (choice, rows[:place], row), score
            if score >= 4:
                break
        if best_score >= 2:
            break
    if best is None:
        raise _unknown(name, widest)
    return best


def read_grid(grid: Grid, options: ReadOptions) -> Table:
    """Read a grid as the layout that its headings belong to."""
    match = recognise(grid.headings, options)
    if match is None:
        raise _unknown(grid.name, (grid.heading_line, grid.headings))
    layout, found = match
    sheet = Sheet(grid, found, options)
    titles = [line for line, cells in grid.titles if any(cells)]
    if titles and layout.read is not cboe.read:
        sheet.note(f"lines above the headings are left out: {len(titles):,}, from line {titles[0]}")
    return layout.read(sheet)


def _unknown(name: str, row: Row) -> UnknownLayoutError:
    line, cells = row[0], [cell for cell in row[1] if cell]
    if not cells:
        return UnknownLayoutError([located(name, None, "is empty")])
    if sum(not any(map(str.isalpha, cell)) for cell in cells) > len(cells) / 2:
        cause = "has data but no headings, so nothing says what its columns are; add a row of headings"
    else:
        cause = (
            f"no row has the headings of a known layout; this one has {', '.join(map(quoted, cells[:12]))}. "
            "Closes need date and close; a chain expiry, strike, type, bid and ask; rates days and rate; "
            "trades trade_id and product; a statement trade_id and pv. Map other headings to these under [columns]"
        )
    return UnknownLayoutError([located(name, line, cause)])
