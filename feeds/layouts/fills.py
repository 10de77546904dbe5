"""The layout of fills of hedge tickets."""

import numpy as np

from riskengine.feeds.parsing.headings import key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.unknown_columns import check_unknown_columns
from riskengine.feeds.table import InputTable

HEADINGS = {
    "ticket_id": "ticket",
    "fill_id": "executionid execid",
    "fill_date": "",
    "fill_quantity": "filledquantity fillqty",
    "fill_price": "filledprice",
    "date": "tradedate",
    "quantity": "qty",
    "price": "",
}
TICKET_HEADINGS = {"status", "reason", "instrument"}


def read(sheet: InputSheet) -> InputTable:
    """Read a table of fills. A blank date, quantity or price is later taken from the fill's ticket."""
    sheet.tidy(optional=set(HEADINGS) - {"ticket_id"})
    exported = len(TICKET_HEADINGS & {key(heading) for heading in sheet.grid.headings}) >= 2
    if exported:
        _keep_filled_tickets(sheet)
    else:
        check_unknown_columns(sheet, HEADINGS)
    date, quantity, price = (
        f"fill_{column}" if exported or f"fill_{column}" in sheet else column
        for column in ("date", "quantity", "price")
    )
    sheet.require_values("ticket_id")
    days = sheet.dates(date)
    if sheet.options.date:
        days = np.where(np.isnat(days), np.datetime64(sheet.options.date, "D"), days)
    values = {
        "ticket_id": sheet.text("ticket_id"),
        "fill_id": sheet.text("fill_id"),
        "date": days,
        "quantity": sheet.positive_numbers(quantity),
        "price": sheet.positive_numbers(price, or_zero=True),
    }
    frame = sheet.frame("fills", values)
    sheet.reject(
        frame.drop(columns="line").duplicated().to_numpy() & frame["fill_id"].isna().to_numpy(),
        "repeats an earlier row; if these are two fills, give each a fill_id",
    )
    has_id = frame["fill_id"].notna()
    kept = sheet.drop_repeats(frame[has_id], ["ticket_id", "fill_id"])
    if frame.empty:
        sheet.add_problem("there are headings but no fills")
    sheet.check()
    frame = frame[~has_id | frame.index.isin(kept.index)]
    return InputTable("fills", "native fills", sheet.grid.name, frame.reset_index(drop=True), sheet.notes)


def _keep_filled_tickets(sheet: InputSheet) -> None:
    """Keep only the rows of an exported list of tickets on which a fill has been entered."""
    given = [column for column in ("fill_id", "fill_price", "fill_quantity") if column in sheet]
    if not given:
        sheet.add_problem(
            "this is a list of tickets, not of fills; to record what traded, add a fill_id, fill_price or "
            "fill_quantity column"
        )
        sheet.check()
    unfilled = np.logical_and.reduce([sheet.is_blank(column) for column in given])
    if unfilled.any():
        sheet.note(f"tickets with nothing under {' or '.join(given)} are not filled: {unfilled.sum():,}")
    sheet.keep(~unfilled)
