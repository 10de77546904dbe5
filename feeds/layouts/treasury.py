"""The layout of the US Treasury's par yield curve, from the Treasury's own downloads or from FRED."""

import numpy as np

from riskengine.feeds.layouts import rates
from riskengine.feeds.parsing import headings
from riskengine.feeds.parsing.cells import Floats
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable, typed_frame

# Each tenor in years, under the Treasury's heading.
TENORS = {f"{months:g}_Mo": months / 12 for months in (1, 1.5, 2, 3, 4, 6)}
TENORS |= {f"{years}_Yr": float(years) for years in (1, 2, 3, 5, 7, 10, 20, 30)}


def _spellings(tenor: str) -> str:
    count, unit = tenor.replace(".", "").split("_")
    if unit == "Mo":
        return f"{count}month bc{count}month dgs{count}mo"
    return f"{count}year bc{count}year dgs{count}"


HEADINGS = {"date": headings.DATE + " newdate"} | {tenor: _spellings(tenor) for tenor in TENORS}
# The Treasury's real yields have the same headings, but start at five years.
SIGNATURES = tuple(f"date {tenor}" for tenor, years in TENORS.items() if years <= 1)


def read(sheet: InputSheet) -> InputTable:
    """Read par yields in percent, one row for each day, and return zero rates with a row for each day and tenor."""
    sheet.tidy()
    sheet.usual_order = "mdy"
    columns = [column for column in TENORS if column in sheet]
    years = np.array([TENORS[column] for column in columns])
    percent = np.column_stack([sheet.numbers(column, percent=1.0) for column in columns])
    for column, values in zip(columns, percent.T, strict=True):
        sheet.reject_cells(column, (values < -5) | (values > 25), "is not a plausible Treasury yield in percent")
    long = percent[:, years >= 5]
    decimals = np.asarray(np.isfinite(long).any(axis=1) & ~(long > 0.2).any(axis=1))
    sheet.reject(decimals, "the yields look like decimals; the Treasury's are in percent")
    days = sheet.days()
    sheet.check()
    zero = zero_rates(years, percent / 100)
    impossible = np.asarray((np.isnan(zero) & ~np.isnan(percent)).any(axis=1))
    sheet.reject(impossible, "no discount curve has these par yields")
    if (empty := np.isnan(percent).all(axis=1)).any():
        sheet.note(f"days with no yields are left out: {empty.sum():,}, from line {sheet.lines[empty][0]}")
    row, tenor = np.nonzero(np.isfinite(zero))
    frame = typed_frame(
        "rates",
        {
            "date": days[row],
            "days": np.round(365 * years)[tenor],
            "rate": zero[row, tenor],
            "currency": "USD",
            "line": sheet.lines[row],
        },
    )
    return sheet.table("rates", "US Treasury par yields", frame, rates.IDENTITY)


def zero_rates(years: Floats, yields: Floats) -> Floats:
    """Bootstrap continuously compounded zero rates from par yields.

    ``yields`` and the result are decimals of shape (days, tenors). A missing yield gives NaN.

    Up to six months a yield is bond-equivalent: the discount factor is 1 / (1 + y t). Beyond, it is the
    coupon of a semi-annual bond priced at par, so D(n) = (1 - y/2 × Σ D(i < n)) / (1 + y/2), with yields
    at the coupon dates linear between the tenors that are quoted.
    """
    coupon_years = np.arange(1, max(round(2 * years.max()), 1) + 1) / 2
    coupons = np.zeros((len(yields), len(coupon_years)))
    for coupon, day in zip(coupons, yields, strict=True):
        if (known := np.isfinite(day)).any():
            coupon[:] = np.interp(coupon_years, years[known], day[known]) / 2
    discounts = np.empty_like(coupons)
    annuity = np.zeros(len(yields))
    for period, coupon in enumerate(coupons.T):
        discounts[:, period] = (1 - coupon * annuity) / (1 + coupon)
        annuity += discounts[:, period]
    bonds = years > 0.5
    discount = np.empty_like(yields)
    discount[:, ~bonds] = 1 / (1 + yields[:, ~bonds] * years[~bonds])
    discount[:, bonds] = discounts[:, np.round(2 * years[bonds]).astype(int) - 1]
    return np.asarray(-np.log(np.where((discount > 0) & np.isfinite(yields), discount, np.nan)) / years)
