"""Rows as a table that reads well at 100 columns."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from riskengine.reports.formats import decimals, shown
from riskengine.reports.rows import Rows

WIDTH = 100
_GAP = "  "
# A column that is the same all the way down is said once, above the table.
_SAID_ONCE = ("date", "since", "underlying", "currency", "status", "complete", "confidence", "scenario")


@dataclass(frozen=True)
class TextTable:
    """Which columns a table shows, as a list separated by spaces. ``heading=column`` renames one."""

    columns: str = ""
    totals: str = ""
    """The columns that are summed, for each currency."""
    keys: int = 1
    """How many leading columns are repeated when the table is too wide and continues below."""
    footnote: str = "reason"
    """A column of long text, which goes beneath the table."""
    precise: bool = False
    """Six significant figures, in place of each column's own decimals."""
    by_underlying: bool = False
    """Each underlying has a table of its own, as what is traded in one place does."""


def table(rows: Rows, layout: TextTable, width: int = WIDTH) -> str:
    """The text of a table, with its totals and footnotes."""
    if not rows.rows:
        return "(no rows)"
    if layout.by_underlying and "underlying" in rows.columns:
        parts: dict[str, list[tuple[Any, ...]]] = {}
        for name, row in zip(rows.column("underlying"), rows.rows, strict=True):
            parts.setdefault(name, []).append(row)
        plain = replace(layout, by_underlying=False)
        return "\n\n".join(table(Rows(rows.columns, parts[name]), plain, width) for name in sorted(parts))
    pairs = [entry.rpartition("=")[::2] for entry in layout.columns.split()] or [("", name) for name in rows.columns]
    headings = {name: heading or name for heading, name in pairs if name in rows.columns and name != layout.footnote}
    values = {name: rows.column(name) for name in {*headings, *_SAID_ONCE, layout.footnote} if name in rows.columns}
    once = [name for name in _SAID_ONCE if name in values and len(set(values[name])) == 1]
    varying = [name for name in ("date", "underlying", "currency") if name in values and name not in (*once, *headings)]
    leading = ["date"] if "date" in varying else []
    names = [*leading, *headings, *(name for name in varying if name != "date")]
    names = [name for name in names if name not in once and any(cell is not None for cell in values[name])] or names
    title = "   ".join(
        f"{name} {shown(values[name][0], decimals(name))}" for name in once if values[name][0] is not None
    )
    notes = list(dict.fromkeys(filter(None, values.get(layout.footnote, []))))
    numbers = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
    totals = _totals(rows, [name for name in layout.totals.split() if name in names]) if "date" not in varying else []

    columns = []
    for name in names:
        places = None if layout.precise else decimals(name)
        cells = [shown(cell, places) for cell in values[name]]
        cells += [label if name == names[0] else shown(sums.get(name), places) for label, sums in totals]
        is_text = all(isinstance(cell, str | bool | None) for cell in values[name])
        columns.append(_column(headings.get(name, name), cells, is_text))
    if notes:
        columns.append(
            _column("", [numbers.get(note, "") for note in values[layout.footnote]] + [""] * len(totals), True)
        )
    keys = layout.keys + len(leading)
    if width < sum(len(column[0] + _GAP) for column in columns) - len(_GAP) <= width + len(columns) - 1:
        blocks = [_block(columns, len(totals), " ")]
    else:
        blocks = [_block(block, len(totals), _GAP) for block in _fitted(columns[:keys], columns[keys:], width)]
    footnotes = [textwrap.fill(f"{numbers[note]} {shown(note, 0)}", width, subsequent_indent="    ") for note in notes]
    return "\n".join([*filter(None, [title]), "\n\n".join(blocks), *footnotes])


def _totals(rows: Rows, summed: list[str]) -> list[tuple[str, dict[str, Any]]]:
    if not summed or len(rows.rows) < 2:
        return []
    by_currency: dict[Any, list[dict[str, Any]]] = {}
    for record in rows.records():
        by_currency.setdefault(record.get("currency"), []).append(record)
    totals = []
    for currency, records in by_currency.items():
        whole = all(
            r.get("status") not in ("unpriced", "stale") and r.get("complete", True) and r[summed[0]] is not None
            for r in records
        )
        label = ("total" if whole else "INCOMPLETE") + (f" {currency}" if len(by_currency) > 1 else "")
        known = {name: [record[name] for record in records if record[name] is not None] for name in summed}
        totals.append((label, {name: sum(cells) if cells else None for name, cells in known.items()}))
    return totals


def _column(heading: str, cells: list[str], is_text: bool) -> list[str]:
    """Two lines of heading, and then the cells, all of one width. A long heading breaks at an underscore."""
    widest = max(map(len, cells))
    upper, lower = "", heading
    if len(heading) > widest and "_" in heading:
        breaks = [at for at, letter in enumerate(heading) if letter == "_"]
        at = min(breaks, key=lambda at: abs(2 * at - len(heading)))
        upper, lower = heading[:at], heading[at + 1 :]
    widest = max(widest, len(upper), len(lower))
    return [cell.ljust(widest) if is_text else cell.rjust(widest) for cell in (upper, lower, *cells)]


def _fitted(keys: list[list[str]], others: list[list[str]], width: int) -> list[list[list[str]]]:
    blocks = [list(keys)]
    for column in others:
        used = sum(len(each[0]) + len(_GAP) for each in blocks[-1])
        if used + len(column[0]) > width and len(blocks[-1]) > len(keys):
            blocks.append(list(keys))
        blocks[-1].append(column)
    return blocks


def _block(columns: Sequence[list[str]], totals: int, gap: str) -> str:
    lines = [gap.join(cells).rstrip() for cells in zip(*columns, strict=True)]
    rule = gap.join(("-" if column[1].strip() else " ") * len(column[0]) for column in columns).rstrip()
    body = lines[2 : len(lines) - totals]
    return "\n".join([*filter(None, lines[:2]), rule, *body, *([rule, *lines[-totals:]] if totals else [])])
