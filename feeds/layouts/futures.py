"""Layouts of VIX futures settlements: riskengine's own and the Cboe Futures Exchange's."""

import re

import numpy as np

from riskengine.feeds.parsing import dates, headings
from riskengine.feeds.parsing.cells import Dates
from riskengine.feeds.parsing.expiries import vix_expiry
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.shorthand import MONTH_CODES
from riskengine.feeds.parsing.unknown_columns import refuse_trade_records
from riskengine.feeds.table import InputTable

HEADINGS = {
    "date": headings.DATE,
    "underlying": "product " + headings.UNDERLYING,
    "expiry": headings.EXPIRY,
    "contract": "futures",
    "settle": "settlement settlementprice settleprice",
    "price": "close",
}
SIGNATURES = ("contract settle", "expiry settle", "expiry price")
IDENTITY = ["date", "underlying", "expiry"]
# A history that starts less than this long before the monthly expiry may belong to a weekly contract.
WEEKLY_LIFE = np.timedelta64(70, "D")
# Until this day the contract was quoted at ten times the index.
RESCALING_DATE = np.datetime64("2007-03-26")


def read(sheet: InputSheet) -> InputTable:
    """Read a file with one settlement price on each row, for a contract named by its expiry or its month."""
    refuse_trade_records(sheet)
    sheet.tidy()
    is_cfe = "expiry" not in sheet
    price = "settle" if "settle" in sheet else "price"
    sheet.require("date", *([] if is_cfe else ["underlying"]))
    sheet.usual_order = "mdy" if is_cfe else None
    sheet.require_values("expiry", price)
    days, prices = sheet.days(), sheet.positive_numbers(price, or_zero=is_cfe)
    expiries = _contract_expiries(sheet) if is_cfe else sheet.dates("expiry")
    sheet.reject(days > expiries, lambda row: f"the date is after the contract's expiry, {expiries[row]}")
    if "underlying" in sheet or not is_cfe:
        names = sheet.underlyings()
        other = (names.notna() & (names != "VIX")).to_numpy()
        sheet.reject(other, lambda row: f"only VIX futures are read, and these are on {names.iloc[row]}")
    if is_cfe and len(set(expiries)) == 1 and days.min() > expiries[0] - WEEKLY_LIFE:
        sheet.note(
            f"the contract is taken to expire on {expiries[0]}; "
            "for a weekly future, give date, underlying, expiry and price"
        )
    if is_cfe and (tenfold := (days < RESCALING_DATE) & (prices > 90)).any():
        prices = np.where(tenfold, prices / 10, prices)
        sheet.note("prices from before 2007-03-26, when the contract was rescaled, are divided by ten")
    frame = sheet.frame("futures", {"date": days, "underlying": "VIX", "expiry": expiries, "price": prices})
    if (prices == 0).any():
        sheet.note(f"days without a settlement price are left out: {(prices == 0).sum():,}")
    return sheet.table("futures", "CFE VIX futures" if is_cfe else "native futures", frame[prices > 0], IDENTITY)


def _contract_expiries(sheet: InputSheet) -> Dates:
    expiries = sheet.map_cells("contract", _monthly_expiry)
    sheet.reject_cells("contract", expiries.isna().to_numpy(), "is not a monthly contract such as M (Jun 16)")
    return expiries.fillna("NaT").to_numpy(dtype=object).astype("datetime64[D]")


def _monthly_expiry(contract: str) -> str | None:
    match = re.fullmatch(r"([A-Z]) ?\(([A-Z]{3}) ((?:20)?[0-9]{2})\)", contract.upper())
    month = dates.month_number(match[2]) if match else None
    if match is None or month is None or MONTH_CODES[month - 1] != match[1]:
        return None
    return vix_expiry(dates.full_year(match[3]), month).isoformat()
