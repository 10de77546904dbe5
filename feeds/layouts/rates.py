"""The layout of riskengine's own files of zero rates."""

import numpy as np

from riskengine.feeds.parsing import headings
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.unknown_columns import check_unknown_columns
from riskengine.feeds.table import InputTable

HEADINGS = {"date": headings.DATE, "days": "tenordays", "rate": "zerorate", "currency": "ccy"}
IDENTITY = ["date", "currency", "days"]
PERCENT_THRESHOLD = 0.25


def read(sheet: InputSheet) -> InputTable:
    """Read continuously compounded Act/365 rates, which are decimals unless the cell or heading has a percent sign."""
    sheet.tidy(optional=("currency",))
    check_unknown_columns(sheet, HEADINGS)
    sheet.require("date")
    sheet.require_values("days", "rate")
    days = sheet.positive_numbers("days")
    sheet.reject_cells("days", days % 1 > 0, "is not a whole number of days")
    if "%" in sheet.heading("rate"):
        rate = sheet.numbers("rate", percent=1.0) / 100
    else:
        rate = sheet.numbers("rate", percent=0.01)
        large = (np.abs(rate) >= PERCENT_THRESHOLD) & ~sheet.matches("rate", "%")
        sheet.reject_cells("rate", large, "looks like percent; write 4.5% as 0.045, or with its percent sign")
    values = {"date": sheet.days(), "days": days, "rate": rate, "currency": sheet.currencies().fillna("USD")}
    return sheet.table("rates", "native rates", sheet.frame("rates", values), IDENTITY)
