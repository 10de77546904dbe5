"""The reader of trades in XML. Each trade is converted to rows of a trades file, so that it passes the same checks."""

import re
from dataclasses import replace

from riskengine.feeds.errors import FeedError, format_problem, quote_text, refusal
from riskengine.feeds.formats.grid import from_records
from riskengine.feeds.formats.xml_tree import UnsupportedTradeError, leg_ids, parse
from riskengine.feeds.layouts.brokers import flex
from riskengine.feeds.layouts.trades import fpml, ore
from riskengine.feeds.layouts.trades import table as trades
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable

DEFAULT_BOOK = "imported"


def read_xml(text: str, name: str, options: ReadOptions) -> InputTable:
    """Read an FpML, ORE or Flex file. Trades that cannot be booked are listed in ``skipped``, with the reason."""
    if re.search(r"(?i)<html|<!doctype html", text[:1000]):
        raise refusal(name, None, "is a web page, not data; the download may have failed")
    root = parse(text, name)
    if root.tag == flex.XML_ROOT:
        return flex.read_xml(root, name, options)
    reader = ore.OrePortfolio(root) if root.tag in ("Portfolio", "Trade") else fpml.FpmlDocument(root, name, options)
    entries = [(reader.trade_id(trade), trade) for trade in reader.trades]
    if not entries:
        raise refusal(name, root.line, f"is XML with the root {quote_text(root.tag)}, and has no FpML or ORE trades")
    if options.only:
        absent = sorted(set(options.only) - {trade_id for trade_id, _ in entries})
        if absent:
            raise FeedError(
                [format_problem(name, None, f"--only names {quote_text(i)}, which is not in the file") for i in absent]
            )
        entries = [(trade_id, trade) for trade_id, trade in entries if trade_id in options.only]
    rows, lines, skipped = [], [], []
    for trade_id, trade in entries:
        try:
            legs = reader.legs(trade)
            if not options.underlying and not all(leg.get("underlying") for leg in legs):
                raise UnsupportedTradeError("it names no index for its basket; pass that with --underlying")
            package = {"package": trade_id} if len(legs) > 1 else {}
            for leg_id, leg in zip(leg_ids(trade_id, len(legs)), legs, strict=True):
                rows.append({"trade_id": leg_id, "book": "", "underlying": ""} | package | leg)
                lines.append(trade.line)
        except UnsupportedTradeError as reason:
            skipped.append((trade_id or f"line {trade.line}", f"{reason} (see docs/xml-trades.md)"))
    grid = from_records(name, rows, lines)
    # Both formats fix their column names and decimal mark. ORE also fixes its units, and puts the day first.
    xml_options = replace(options, book=options.book or DEFAULT_BOOK, decimal=".", columns={})
    if isinstance(reader, ore.OrePortfolio):
        xml_options = replace(xml_options, strike_unit="points", date_order="dmy")
    sheet = InputSheet(grid, {heading: [index] for index, heading in enumerate(grid.headings)}, xml_options)
    for note in reader.notes:
        sheet.note(note)
    if not options.book and not all(row["book"] for row in rows):
        sheet.note(f"the file names no book, so {DEFAULT_BOOK!r} is used; --book names another")
    return InputTable(
        "trades",
        reader.layout,
        name,
        trades.trade_frame(sheet),
        sheet.notes,
        skipped,
        calendar_assumptions=reader.calendar_assumptions,
    )
