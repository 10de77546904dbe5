"""The sections of Interactive Brokers' Flex queries, as XML or CSV. Each section is a table with its own headings."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

from riskengine.feeds.errors import refusal
from riskengine.feeds.formats.grid import TextGrid, from_records
from riskengine.feeds.formats.xml_tree import XmlNode
from riskengine.feeds.layouts.brokers import executions, positions
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.headings import find, key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable, empty_frame

XML_ROOT = "FlexQueryResponse"

_MARKERS = {"BOF", "BOA", "BOS", "EOS", "EOA", "EOF", "MSG"}
_FIELDS = {"clientaccountid", "accountalias", "currencyprimary", "assetclass", "conid", "levelofdetail", "fxratetobase"}
_FIELDS |= {"ibexecid", "ibcommission", "tradeprice", "tradedate", "markprice", "positionvalue", "reportdate", "symbol"}
_FIRST_ROW = re.compile(r'\s*"?(BOF|HEADER)"?[,\t|]|[^\n]*(ClientAccountID|CurrencyPrimary)')
_ACTIVITY_STATEMENT = re.compile(r'(?m)^"?(Statement"?,"?Header"?,|Trades"?,"?Header"?,"?DataDiscriminator)')

_Section = tuple[list[str], list[tuple[int, list[str]]]]


def read_xml(root: XmlNode, name: str, options: ReadOptions) -> InputTable:
    """Read the executions of an activity or trade confirmation query, or for a statement its open positions."""
    tags = ("OpenPosition",) if options.statement else ("Trade", "TradeConfirm")
    if not any(any(root.find_all(f"{tag}s")) or any(root.find_all(tag)) for tag in tags):
        raise refusal(name, root.line, _missing_section(options))
    nodes = [node for tag in tags for node in root.find_all(tag)]
    return _read(from_records(name, [node.attributes for node in nodes], [node.line for node in nodes]), options)


def read_csv(text: str, name: str, options: ReadOptions) -> InputTable | None:
    """Read a query that has several sections, or records that mark them. Return None for any other text."""
    if found := _ACTIVITY_STATEMENT.search(text[:1_000_000]):
        cause = "is an activity statement, whose executions have no ids by which to follow them"
        raise refusal(name, text.count("\n", 0, found.start()) + 1, f"{cause}; export a Flex query instead")
    if not _FIRST_ROW.match(text[:10_000]):
        return None
    sections = list(_sections(text, name))
    if len(sections) < 2 and not re.match(r'\s*"?(BOF|HEADER)', text):
        return None
    wanted = [section for section in sections if _is_wanted(section[0], options)]
    # A section with no rows may be nothing but its markers.
    codes = "POST" if options.statement else "TRNT|TCF"
    if sections and not wanted and not re.search(rf'(?m)^"?BOS\W+({codes})', text):
        raise refusal(name, 1, _missing_section(options))
    rows = [(line, dict(zip(headings, cells, strict=False))) for headings, own in wanted for line, cells in own]
    table = _read(from_records(name, [row for _, row in rows], [line for line, _ in rows]), options)
    others = len(sections) - len(wanted)
    return replace(table, notes=[f"other sections of the query are left out: {others}"] * bool(others) + table.notes)


def _sections(text: str, name: str) -> Iterator[_Section]:
    """Yield each section's headings, and its rows with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=max(",\t|", key=text[:2000].count))
    section: _Section | None = None
    try:
        for cells in (cells for cells in reader if any(cells) and cells[0] not in _MARKERS):
            is_marked = cells[0] in ("HEADER", "DATA")
            if cells[0] == "HEADER" or (not is_marked and len(_FIELDS & set(map(key, cells))) > 1):
                yield from [section] if section else []
                section = (cells[2 * is_marked :], [])
            elif section:
                section[1].append((reader.line_num, cells[2 * is_marked :]))
    except csv.Error as error:
        raise refusal(name, reader.line_num, f"is not valid CSV: {error}") from None
    yield from [section] if section else []


def _is_wanted(headings: list[str], options: ReadOptions) -> bool:
    """Return whether a section holds the executions, or for a statement the positions."""
    layout = positions if options.statement else executions
    found = find(layout.HEADINGS, headings, options.columns).keys()
    # Other sections have a symbol and a quantity too. That of assignments even repeats trades, beside their marks.
    others = {"tradeprice", "transactiontype", "amount", "execid"} if options.statement else {"markprice"}
    return any(found >= set(each.split()) for each in layout.SIGNATURES) and not others & set(map(key, headings))


def _missing_section(options: ReadOptions) -> str:
    if options.statement:
        return "is a Flex query with no Open Positions; add that section to the query"
    return "is a Flex query with no Trades; add that section, or to compare its positions use `reconcile`"


def _read(grid: TextGrid, options: ReadOptions) -> InputTable:
    layout = positions if options.statement else executions
    if not len(grid.lines):
        return InputTable(layout.KIND, layout.LAYOUT, grid.name, empty_frame(layout.KIND))
    table: InputTable = layout.read(InputSheet(grid, find(layout.HEADINGS, grid.headings, options.columns), options))
    return table
