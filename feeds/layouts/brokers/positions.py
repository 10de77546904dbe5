"""The layout of a broker's positions, which are compared with the desk's and never recorded."""

import numpy as np

from riskengine.feeds.layouts.brokers import contracts
from riskengine.feeds.parsing.headings import key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable

KIND, LAYOUT = "positions", "broker's positions"
HEADINGS = contracts.HEADINGS | {
    "quantity": "position qty netquantity netposition",
    "side": "longshort",
    "date": "reportdate asofdate asof statementdate businessdate",
    "account": "clientaccountid accountid",
    "level": "levelofdetail",
}
SIGNATURES = ("symbol quantity",)


def read(sheet: InputSheet) -> InputTable:
    """Read each position's contract and its quantity, which is negative if it is short."""
    sheet.tidy(optional=set(HEADINGS) - {"symbol", "quantity"})
    sheet.require("symbol", "quantity")
    # Flex gives each position as a summary, as its lots, or as both.
    if sheet.matches("level", "^summary$").any():
        sheet.keep(~sheet.matches("level", "^lot$"))
    sheet.keep((sheet.map_cells("asset_class", key) != "cash").to_numpy())
    sheet.require_values("symbol", "quantity")
    quantity, days = sheet.numbers("quantity"), sheet.dates("date")
    is_short = (sheet.choices("side", {"long": "l buy b", "short": "s sell"}) == "short").to_numpy()
    values = contracts.contract_terms(sheet, np.where(np.isnat(days), np.datetime64(sheet.options.date, "D"), days))
    values |= {"date": days, "account": sheet.text("account")}
    frame = sheet.frame(KIND, values | {"quantity": np.where(is_short, -np.abs(quantity), quantity)})
    return InputTable(KIND, LAYOUT, sheet.grid.name, frame, sheet.notes)
