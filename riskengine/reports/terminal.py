"""A table as text that reads well in a terminal of 100 columns."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace

from riskengine.reports.text import format_value
from riskengine.schema.table import Record, Table, group_records, totals_by_currency

WIDTH = 100
_GAP = "  "


def format_table(table: Table, width: int = WIDTH) -> str:
    """Return a table's main columns as text, with its totals and footnotes."""
    schema = table.schema
    if not table.rows:
        return schema.display.when_empty
    if not schema.display.by_underlying:
        return _format_one_table(table, width)
    parts = sorted(group_records(table.records(), "underlying").items())
    return "\n\n".join(_format_one_table(Table.from_records(schema, records), width) for _, records in parts)


def _format_one_table(table: Table, width: int) -> str:
    schema, display = table.schema, table.schema.display
    main = [name for name in display.main.split() or schema.names if name in schema and name != display.footnote]
    context = [column.name for column in schema.columns if column.in_title]
    values = {name: table.column(name) for name in {*main, *context, display.footnote} if name in schema}
    # A column that is the same all the way down is given once, above the table.
    in_title = [name for name in context if len(set(values[name])) == 1]
    varying = [
        name for name in ("date", "underlying", "currency") if name in context and name not in (*in_title, *main)
    ]
    leading = ["date"] if "date" in varying else []
    names = [*leading, *main, *(name for name in varying if name != "date")]
    names = [name for name in names if name not in in_title and any(cell is not None for cell in values[name])] or names
    title = "   ".join(
        f"{name} {format_value(values[name][0], schema[name].decimals)}"
        for name in in_title
        if values[name][0] is not None
    )
    notes = list(dict.fromkeys(filter(None, values.get(display.footnote, []))))
    numbers = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
    summed = " ".join(name for name in display.totals.split() if name in names)
    totals = _total_rows(replace(table, schema=replace(schema, display=replace(display, totals=summed))))
    columns = []
    for column in schema.pick(names):
        cells = [format_value(cell, column.decimals) for cell in values[column.name]]
        cells += [
            label if column.name == names[0] else format_value(sums.get(column.name), column.decimals)
            for label, sums in totals
        ]
        is_text = all(isinstance(cell, str | bool | None) for cell in values[column.name])
        columns.append(_column(column.short_name or column.name, cells, is_text))
    if notes:
        columns.append(
            _column("", [numbers.get(note, "") for note in values[display.footnote]] + [""] * len(totals), True)
        )
    keys = display.repeated + len(leading)
    if width < sum(len(column[0] + _GAP) for column in columns) - len(_GAP) <= width + len(columns) - 1:
        blocks = [_block(columns, len(totals), " ")]
    else:
        blocks = [_block(block, len(totals), _GAP) for block in _split_to_width(columns[:keys], columns[keys:], width)]
    footnotes = [
        textwrap.fill(f"{numbers[note]} {format_value(note)}", width, subsequent_indent="    ") for note in notes
    ]
    return "\n".join([*filter(None, [title]), "\n\n".join(blocks), *footnotes])


def _total_rows(table: Table) -> list[tuple[str, Record]]:
    """Return the label and the sums of each line of totals."""
    totals = totals_by_currency(table) if len(table.rows) > 1 else []
    return [
        (
            ("total" if total["complete"] else "INCOMPLETE") + (f" {total['currency']}" if len(totals) > 1 else ""),
            {name: total[name] for name in table.schema.display.totals.split()},
        )
        for total in totals
    ]


def _column(heading: str, cells: list[str], is_text: bool) -> list[str]:
    """Return a column's two lines of heading and its cells, all of one width. A heading breaks at an underscore."""
    widest = max(map(len, cells))
    upper, lower = "", heading
    if len(heading) > widest and "_" in heading:
        breaks = [at for at, letter in enumerate(heading) if letter == "_"]
        at = min(breaks, key=lambda at: abs(2 * at - len(heading)))
        upper, lower = heading[:at], heading[at + 1 :]
    widest = max(widest, len(upper), len(lower))
    return [cell.ljust(widest) if is_text else cell.rjust(widest) for cell in (upper, lower, *cells)]


def _split_to_width(keys: list[list[str]], others: list[list[str]], width: int) -> list[list[list[str]]]:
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
