"""Recognition of a file's layout from its headings."""

import json
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches

from riskengine.feeds.errors import UnknownLayoutError, format_problem, quote_text, refusal
from riskengine.feeds.formats.grid import TextGrid, TextRow
from riskengine.feeds.layouts import closes
from riskengine.feeds.layouts.chains import cboe
from riskengine.feeds.layouts.chains.checks import refuse_coin_options
from riskengine.feeds.layouts.registry import LAYOUTS, STATEMENTS, FileLayout
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import ColumnIndices, find, key, mapped_keys
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable

_ORDERS = {"action", "ordertype"}


def recognise(headings: Sequence[str], options: ReadOptions) -> tuple[FileLayout, ColumnIndices] | None:
    """Return the layout that a row of headings belongs to and the positions of its columns, or None."""
    if fit := next(_matching_layouts(headings, options), None):
        return fit
    if options.statement or options.kind not in (None, "closes"):
        return None
    found = closes.find_series(headings, options)
    return (FileLayout("closes", closes.HEADINGS, (), closes.read_series), found) if found else None


def _candidates(options: ReadOptions) -> list[FileLayout]:
    return [*STATEMENTS] if options.statement else [each for each in LAYOUTS if options.kind in (None, each.kind)]


def _matching_layouts(headings: Sequence[str], options: ReadOptions) -> Iterator[tuple[FileLayout, ColumnIndices]]:
    """Yield each layout that a row of headings matches, with the positions of its columns.

    A layout's ``excluded_headings`` rule it out, unless --kind is given.
    """
    keys = set(mapped_keys(headings, options.columns))
    for layout in _candidates(options):
        if layout.find:
            if columns := layout.find(headings, options):
                yield layout, columns
        elif options.kind or not any(keys >= set(signature.split()) for signature in layout.excluded_headings):
            found = find(layout.spellings, headings, options.columns)
            if any(found.keys() >= set(signature.split()) for signature in layout.signatures):
                yield layout, found


def find_headings(
    heads: Iterable[list[TextRow]], name: str, options: ReadOptions
) -> tuple[int, list[TextRow], TextRow]:
    """Find a file's heading row. ``heads`` holds the file's first rows, split into cells once for each separator tried.

    Return the index in ``heads`` of the best split, the title rows above the headings, and the heading row. Raise
    ``UnknownLayoutError`` if no row has known headings.
    """
    best: tuple[int, list[TextRow], TextRow] | None = None
    best_score = 0
    widest: TextRow = (1, [])
    for choice, rows in enumerate(heads):
        for index, row in enumerate(rows):
            if index < 5 and choice < 4 and len(row[1]) > len(widest[1]):
                widest = row
            refuse_coin_options(name, row)
            match = recognise(row[1], options)
            # A title may happen to contain a heading or two, so keep searching after a weak match.
            score = len(match[1]) if match else 0
            if score > best_score:
                best, best_score = (choice, rows[:index], row), score
            if score >= 4:
                break
        if best_score >= 2:
            break
    if best is None:
        raise _unknown_layout_error(name, widest, options)
    return best


def read_grid(grid: TextGrid, options: ReadOptions) -> InputTable:
    """Recognise a ``TextGrid``'s layout from its headings, and read its rows with that layout's reader."""
    if len(grid.lines):
        refuse_coin_options(grid.name, (int(grid.lines[0]), [column[0].as_py() or "" for column in grid.columns]))
    match = recognise(grid.headings, options)
    if match is None:
        raise _unknown_layout_error(grid.name, (grid.heading_line, grid.headings), options)
    layout, found = match
    if set(mapped_keys(grid.headings, options.columns)) >= _ORDERS and layout.kind == "chain":
        raise refusal(
            grid.name,
            grid.heading_line,
            "is a basket of orders, not a record of what traded; ingest the broker's executions instead",
        )
    if layout.complete_columns:
        _refuse_two_kinds(grid, options)
    sheet = InputSheet(grid, found, options)
    titles = [line for line, cells in grid.titles if any(cells)]
    if titles and layout.read is not cboe.read:
        sheet.note(f"lines above the headings are left out: {len(titles):,}, from line {titles[0]}")
    return layout.read(sheet)


def _refuse_two_kinds(grid: TextGrid, options: ReadOptions) -> None:
    fits = _matching_layouts(grid.headings, options)
    kinds = list(
        dict.fromkeys(
            each.kind for each, found in fits if each.complete_columns and _missing_columns(each, found) == []
        )
    )
    if len(kinds) > 1:
        choice = " or ".join(f"--kind {kind}" for kind in kinds)
        raise refusal(grid.name, grid.heading_line, f"has all the columns of {' and of '.join(kinds)}; pass {choice}")


def _missing_columns(layout: FileLayout, found: ColumnIndices) -> list[str]:
    return [column for column in layout.complete_columns.split() if column not in found]


def _unknown_layout_error(name: str, row: TextRow, options: ReadOptions) -> UnknownLayoutError:
    line, cells = row[0], [cell for cell in row[1] if cell]
    if not cells:
        return UnknownLayoutError([format_problem(name, None, "is empty")])
    if sum(not any(map(str.isalpha, cell)) for cell in cells) > len(cells) / 2:
        cause = "has data but no headings, so nothing says what its columns are; add a row of headings"
    else:
        wanted = options.kind or "a known layout"
        cause = f"no row has the headings of {wanted}; this one has {', '.join(map(quote_text, cells[:12]))}. "
        cause += _nearest_layout_advice(cells, options)
    return UnknownLayoutError([format_problem(name, line, cause)])


def _nearest_layout_advice(headings: list[str], options: ReadOptions) -> str:
    """Return advice for a file whose headings match no layout.

    It names the kind of data, such as closes or trades, with the most columns among the headings. It then suggests
    lines for [columns] in riskengine.toml that map headings to the missing columns, or --kind if a heading ruled that
    kind out.
    """
    fits = [
        (each, find(each.spellings, headings, options.columns))
        for each in _candidates(options)
        if each.complete_columns
    ]
    if not fits:
        return "docs/files.md gives the columns of each kind of file"
    layout, found = max(
        fits,
        key=lambda fit: (
            len(fit[0].complete_columns.split()) - len(_missing_columns(*fit)),
            -len(_missing_columns(*fit)),
        ),
    )
    keys = set(mapped_keys(headings, options.columns))
    if excluded := next((signature for signature in layout.excluded_headings if keys >= set(signature.split())), None):
        return (
            f"It is nearest to {layout.kind}, but such files do not have the heading {excluded}; "
            f"pass --kind {layout.kind} to read it anyway"
        )
    taken = {index for indices in found.values() for index in indices}
    unmatched = {key(heading): heading for index, heading in enumerate(headings) if index not in taken}
    lines = ["[columns]"]
    for column in _missing_columns(layout, found):
        spellings = (key(column), *layout.spellings[column].split())
        similar = [match for spelling in spellings for match in get_close_matches(spelling, unmatched, 1, 0.7)]
        heading = unmatched.pop(similar[0]) if similar else f"YOUR HEADING FOR {column}"
        lines.append(f'{json.dumps(heading[:100], ensure_ascii=False)} = "{column}"')
    lacking = f"It is nearest to {layout.kind}, and lacks {', '.join(_missing_columns(layout, found))}"
    return f"{lacking}. Check these lines, and add them to riskengine.toml:\n" + "\n".join(lines)
