"""Telling from its headings what a grid holds."""

import json
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches

from riskengine.feeds.errors import UnknownLayoutError, located, quoted, refusal
from riskengine.feeds.formats.grid import Grid, Row
from riskengine.feeds.layouts import closes
from riskengine.feeds.layouts.chains import cboe
from riskengine.feeds.layouts.chains.checks import refuse_coin_options
from riskengine.feeds.layouts.registry import LAYOUTS, STATEMENT, Layout
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import Found, find, key, mapped_keys
from riskengine.feeds.parsing.sheet import Sheet
from riskengine.feeds.table import Table

_ORDERS = {"action", "ordertype"}


def recognise(headings: Sequence[str], options: ReadOptions) -> tuple[Layout, Found] | None:
    """The layout that a row of headings belongs to, and where its columns are."""
    if fit := next(_fits(headings, options), None):
        return fit
    if options.statement or options.kind not in (None, "closes"):
        return None
    found = closes.find_series(headings, options)
    return (Layout("closes", closes.HEADINGS, (), closes.read_series), found) if found else None


def _candidates(options: ReadOptions) -> list[Layout]:
    return [STATEMENT] if options.statement else [each for each in LAYOUTS if options.kind in (None, each.kind)]


def _fits(headings: Sequence[str], options: ReadOptions) -> Iterator[tuple[Layout, Found]]:
    """Each layout with evidence for it, and none against it unless the user has named its kind."""
    keys = set(mapped_keys(headings, options.columns))
    for layout in _candidates(options):
        if layout.find:
            if columns := layout.find(headings, options):
                yield layout, columns
        elif options.kind or not any(keys >= set(sign.split()) for sign in layout.against):
            found = find(layout.vocabulary, headings, options.columns)
            if any(found.keys() >= set(sign.split()) for sign in layout.signs):
                yield layout, found


def find_headings(heads: Iterable[list[Row]], name: str, options: ReadOptions) -> tuple[int, list[Row], Row]:
    """Among ways to split the top of a file, the one that shows headings, with its titles and headings."""
    best: tuple[int, list[Row], Row] | None = None
    best_score = 0
    widest: Row = (1, [])
    for choice, rows in enumerate(heads):
        for place, row in enumerate(rows):
            if place < 5 and choice < 4 and len(row[1]) > len(widest[1]):
                widest = row
            refuse_coin_options(name, row)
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
        raise _unknown(name, widest, options)
    return best


def read_grid(grid: Grid, options: ReadOptions) -> Table:
    """Read a grid as the layout that its headings belong to."""
    if len(grid.lines):
        refuse_coin_options(grid.name, (int(grid.lines[0]), [column[0].as_py() or "" for column in grid.columns]))
    match = recognise(grid.headings, options)
    if match is None:
        raise _unknown(grid.name, (grid.heading_line, grid.headings), options)
    layout, found = match
    if set(mapped_keys(grid.headings, options.columns)) >= _ORDERS and layout.kind == "chain":
        raise refusal(
            grid.name, grid.heading_line, "is a basket of orders, which says what to trade and not what traded"
        )
    if layout.whole:
        _refuse_two_kinds(grid, options)
    sheet = Sheet(grid, found, options)
    titles = [line for line, cells in grid.titles if any(cells)]
    if titles and layout.read is not cboe.read:
        sheet.note(f"lines above the headings are left out: {len(titles):,}, from line {titles[0]}")
    return layout.read(sheet)


def _refuse_two_kinds(grid: Grid, options: ReadOptions) -> None:
    fits = _fits(grid.headings, options)
    kinds = list(dict.fromkeys(each.kind for each, found in fits if each.whole and _missing(each, found) == []))
    if len(kinds) > 1:
        choice = " or ".join(f"--kind {kind}" for kind in kinds)
        raise refusal(grid.name, grid.heading_line, f"has all the columns of {' and of '.join(kinds)}; pass {choice}")


def _missing(layout: Layout, found: Found) -> list[str]:
    return [column for column in layout.whole.split() if column not in found]


def _unknown(name: str, row: Row, options: ReadOptions) -> UnknownLayoutError:
    line, cells = row[0], [cell for cell in row[1] if cell]
    if not cells:
        return UnknownLayoutError([located(name, None, "is empty")])
    if sum(not any(map(str.isalpha, cell)) for cell in cells) > len(cells) / 2:
        cause = "has data but no headings, so nothing says what its columns are; add a row of headings"
    else:
        wanted = options.kind or "a known layout"
        cause = f"no row has the headings of {wanted}; this one has {', '.join(map(quoted, cells[:12]))}. "
        cause += _nearest(cells, options)
    return UnknownLayoutError([located(name, line, cause)])


def _nearest(headings: list[str], options: ReadOptions) -> str:
    """The kind that the headings come closest to, and the lines of configuration that would complete it."""
    fits = [(each, find(each.vocabulary, headings, options.columns)) for each in _candidates(options) if each.whole]
    if not fits:
        return "docs/files.md gives the columns of each kind"
    layout, found = max(fits, key=lambda fit: (len(fit[0].whole.split()) - len(_missing(*fit)), -len(_missing(*fit))))
    keys = set(mapped_keys(headings, options.columns))
    if against := next((sign for sign in layout.against if keys >= set(sign.split())), None):
        return f"It is nearest to {layout.kind}, but the heading {against} speaks against that; --kind overrules it"
    taken = {place for places in found.values() for place in places}
    spare = {key(heading): heading for place, heading in enumerate(headings) if place not in taken}
    lines = ["[columns]"]
    for column in _missing(layout, found):
        spellings = (key(column), *layout.vocabulary[column].split())
        alike = [match for spelling in spellings for match in get_close_matches(spelling, spare, 1, 0.7)]
        heading = spare.pop(alike[0]) if alike else f"YOUR HEADING FOR {column}"
        lines.append(f'{json.dumps(heading[:100], ensure_ascii=False)} = "{column}"')
    lacking = f"It is nearest to {layout.kind}, and lacks {', '.join(_missing(layout, found))}"
    return f"{lacking}. Check these lines, and add them to riskengine.toml:\n" + "\n".join(lines)
