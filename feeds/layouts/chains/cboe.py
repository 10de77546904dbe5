"""The layouts of Cboe's delayed-quote downloads: every version and language of the CSV, and the JSON."""

import datetime as dt
import math
import re
from typing import Any

import numpy as np

from riskengine.feeds.errors import quote_text, refusal
from riskengine.feeds.formats.grid import from_records
from riskengine.feeds.layouts.chains import table as chains
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import dates, numbers
from riskengine.feeds.parsing.headings import find
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable

HEADINGS = {"calls": "", "puts": "", "bid": "", "ask": "", "strike": "", "open_interest": "openint"}
_JSON_FIELDS = {"option": "", "bid": "", "ask": "", "open_interest": ""}


def read(sheet: InputSheet) -> InputTable:
    """Read Cboe's CSV, which has title rows with the spot and download time, then a call and a put on each row."""
    sheet.tidy()
    if len(sheet.indices["bid"]) != 2 or len(sheet.indices["ask"]) != 2:
        sheet.add_problem("a Cboe download has Bid and Ask twice, for the calls and for the puts, and this does not")
        sheet.check()
    titles = [(line, cells) for line, cells in sheet.grid.titles if any(cells)]
    ticker, spot = _ticker_and_level([cells for _, cells in titles])
    shared = _shared_columns(sheet, _download_time(sheet, titles), spot)
    strikes = sheet.positive_numbers("strike")
    sides = []
    for side, column in enumerate(sorted(("calls", "puts"), key=sheet.indices.__getitem__)):
        sheet.indices |= {f"{column}_{price}": [sheet.indices[price][side]] for price in ("bid", "ask")}
        if len(sheet.indices.get("open_interest", ())) == 2:
            sheet.indices[f"{column}_open_interest"] = [sheet.indices["open_interest"][side]]
        values = _quotes(sheet, column, f"{column}_bid", f"{column}_ask", ticker)
        differs = (np.abs(values["strike"] - strikes) > 0.005) | (values["type"] == ("put", "call")[column == "puts"])
        sheet.reject_cells(
            column, differs.to_numpy(), "disagrees with its column (calls or puts) or with the row's strike"
        )
        sides.append(shared | values)
    return chains.chain_table(sheet, "Cboe chain download", sides)


def is_json_chain(document: Any) -> bool:
    """Return whether a JSON document is a Cboe option chain."""
    data = document.get("data") if isinstance(document, dict) else None
    return isinstance(data, dict) and isinstance(data.get("options"), list)


def read_json(document: dict[str, Any], name: str, options: ReadOptions) -> InputTable:
    """Read the JSON behind Cboe's quote pages. Its ``timestamp`` is in UTC, and a quote's position is its line."""
    data = document["data"]
    if not all(isinstance(quote, dict) for quote in data["options"]):
        raise refusal(name, None, "data.options must be a list of objects")
    records = [{field: quote.get(field) for field in _JSON_FIELDS} for quote in data["options"]]
    grid = from_records(name, records, range(1, len(records) + 1))
    sheet = InputSheet(grid, find(_JSON_FIELDS, grid.headings, {}), options)
    moment = dates.parse_moment(str(document.get("timestamp")), "mdy")
    level = data.get("current_price")
    spot = numbers.readings(str(level))[0]
    shared = _shared_columns(sheet, moment and moment.replace(tzinfo=moment.tzinfo or dt.UTC), spot)
    ticker = data.get("symbol")
    values = _quotes(sheet, "option", "bid", "ask", ticker if isinstance(ticker, str) else None)
    return chains.chain_table(sheet, "Cboe JSON chain", [shared | values])


def _quotes(sheet: InputSheet, symbol: str, bid: str, ask: str, ticker: str | None) -> dict[str, Any]:
    terms = chains.symbol_terms(sheet, symbol)
    underlying = sheet.underlying_name(ticker) if ticker else chains.root_underlyings(sheet, terms["root"])
    series: dict[str, Any] = {str(column): terms[column] for column in terms}
    return series | chains.side_quotes(sheet, bid, ask) | {"underlying": underlying}


def _shared_columns(sheet: InputSheet, moment: dt.datetime | None, spot: float) -> dict[str, Any]:
    """Return the columns that all quotes share. Without --date the trading day is blank, since it needs a calendar."""
    if moment is None and sheet.options.date is None:
        sheet.add_problem("the time of the download is missing or cannot be read; pass --date", 1)
    return {
        "date": np.datetime64(sheet.options.date, "D"),
        "quoted_at": chains.utc(moment) if moment else np.datetime64("NaT", "us"),
        "spot": spot if spot > 0 else math.nan,
        "settlement": None,
        "style": None,
        "multiplier": math.nan,
    }


def _ticker_and_level(titles: list[list[str]]) -> tuple[str | None, float]:
    """Return the ticker and spot from a title such as ``Name,Last: 4000.5`` or the older ``^SPX (Name),4000.5``."""
    for cells in titles:
        older = re.fullmatch(r"([\^$_.]?[A-Za-z.]{1,6}) \(.*\)", cells[0])
        levels = [cell[5:] for cell in cells if cell.lower().startswith("last:")]
        if levels or (older and len(cells) > 1):
            point, comma = numbers.readings((levels or cells[1:])[0].strip())
            return older[1] if older and not levels else None, comma if math.isnan(point) else point
    return None, math.nan


def _download_time(sheet: InputSheet, titles: list[tuple[int, list[str]]]) -> dt.datetime | None:
    for line, cells in reversed(titles):
        # The date has a comma in it, and is not always in quotes.
        text = re.sub(r"(?i)^date: *|,? *\bbid\b.*", "", ", ".join(filter(None, cells)))
        if not re.search("[0-9]:[0-9]{2}", text):
            continue
        order = dates.evident_order(text)
        order = sheet.options.date_order if order == "either" else order or "mdy"
        moment = dates.parse_moment(text, order) if order else None
        if moment is None and sheet.options.date is None:
            remedy = "--date" if order else "--date-order"
            sheet.add_problem(f"the time of the download, {quote_text(text)}, is unclear; pass {remedy}", line)
            sheet.check()
        if moment and moment.tzinfo is None:
            sheet.note(
                "the time of the download names no zone, and is read as New York's; "
                "if that is wrong, write the zone after the time in the file, as in 22:15 CET or 22:15 +01:00"
            )
        return moment
    return None
