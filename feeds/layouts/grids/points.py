"""Volatility grids with a row for each point: riskengine's own layout, to which the others are converted."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from riskengine.feeds.errors import quote_text
from riskengine.feeds.layouts.grids import labels
from riskengine.feeds.options import ReadOptions
from riskengine.feeds.parsing import file_names, headings
from riskengine.feeds.parsing.cells import BLANKS, Dates, Floats
from riskengine.feeds.parsing.headings import ColumnIndices, key
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.shorthand import is_maturity, maturity
from riskengine.feeds.parsing.unknown_columns import check_unknown_columns
from riskengine.feeds.table import InputTable

_UNITS = {
    "d": "days dte daystoexpiry daystoexpiration daystomaturity tenordays maturitydays period",
    "m": "months tenormonths maturitymonths",
    "y": "years tenoryears maturityyears yearfraction",
}
HEADINGS = {
    "date": headings.DATE,
    "underlying": headings.UNDERLYING,
    "expiry": f"{headings.EXPIRY} expirdate expiries",
    "tenor": f"term tenors {' '.join(_UNITS.values())}",
    "strike": "strikeprice strikepx strikes k",
    "moneyness": "spotmoneyness forwardmoneyness fwdmoneyness moneynesspct relativestrike strikepct",
    "delta": "calldelta putdelta spotdelta forwarddelta fwddelta",
    "basis": "",
    "type": "callput putcall cpflag optiontype right",
    "vol": "impliedvol impliedvolatility implvol implvolatility iv ivol midvol midiv volatility volpct sigma",
    "forward": "fwd forwardprice impliedforward impfwd",
    "spot": "spotprice stockprice underlyingprice",
    "rate": "riskfreerate interestrate",
    "dividend_yield": "divyield yieldrate",
}
MATURITIES, AXES = ("expiry", "tenor"), ("strike", "moneyness", "delta")
_IDENTITY = ["date", "underlying", *MATURITIES, *AXES, "type"]
_PRICES = re.compile(r".*(bid|ask|offer).*|last(price)?|close|price|premium|quantity|qty|product|side|tradeid")
_DECIMALS_BELOW, _MIN_VOL, _MAX_VOL = 2.0, 1.0, 1000.0
_LARGEST_RATE = 0.25


def has_prices(cells: Sequence[str], options: ReadOptions) -> bool:
    """Return whether the headings include prices or trade details, which rule out a volatility grid.

    Chains and trades may have a column of volatilities too. With --kind the result is always false.
    """
    keys = headings.mapped_keys(cells, options.columns)
    return not options.kind and any(_PRICES.fullmatch(each) and not re.search("vol|iv", each) for each in keys)


def find(cells: Sequence[str], options: ReadOptions) -> ColumnIndices | None:
    """Return the columns of a file with a volatility, a maturity and a strike on each row, or None."""
    found = headings.find(HEADINGS, cells, options.columns)
    complete = "vol" in found and found.keys() & MATURITIES and found.keys() & AXES
    return found if complete and not has_prices(cells, options) else None


def read(sheet: InputSheet) -> InputTable:
    """Read a volatility grid that has one point on each row."""
    sheet.tidy()
    check_unknown_columns(sheet, [column for column in HEADINGS if column in sheet or column == "forward"])
    axis = next(column for column in AXES if column in sheet)
    return read_points(sheet, text_cells(sheet), "native volatility grid", key(sheet.heading(axis)))


def text_cells(sheet: InputSheet) -> pd.DataFrame:
    """Return the columns of a volatility grid that ``HEADINGS`` names, as text, with each row's line number."""
    cells = {column: sheet.cells(column).to_pylist() for column in HEADINGS if column in sheet}
    return pd.DataFrame(cells, dtype=object).assign(line=sheet.lines)


def read_points(
    source: InputSheet, cells: pd.DataFrame, layout: str, hint: str = "", decimals: bool = False
) -> InputTable:
    """Parse text cells, one row for each point, into a table of volatilities in vol points.

    ``hint`` is the heading or title that describes the strikes, in the form that ``headings.key`` gives. ``decimals``
    is true if the layout always gives ``vol`` as a decimal.
    """
    source.check()
    _take_from_name_or_title(source)
    source.require("date", "underlying")
    cells = cells.reindex(columns=[*HEADINGS, "line"], fill_value="").reset_index(drop=True)
    cells = cells.mask(cells.isin([*BLANKS, *map(str.upper, BLANKS), "NaN"]) & (cells.columns != "underlying"), "")
    if (empty := (cells["vol"] == "") | cells["vol"].str.fullmatch(r"0([.,]0*)?%?")).any():
        source.note(f"points with no volatility are left out: {empty.sum():,}")
    cells = _parse_strike_labels(source, _parse_maturities(source, cells[~empty]), hint)
    given = [column for column in HEADINGS if column in source or (cells[column] != "").any()]
    columns = [pa.array(cells[column].tolist(), pa.string()) for column in given]
    grid = replace(source.grid, headings=given, columns=columns, lines=cells["line"].to_numpy(), notes=source.notes)
    sheet = InputSheet(grid, {column: [index] for index, column in enumerate(given)}, source.options)
    days, underlyings = sheet.days(), sheet.underlyings()
    types = sheet.choices("type", {"call": "c calls", "put": "p puts"})
    values = {
        "date": days,
        "underlying": underlyings,
        "expiry": _expiries(sheet, days, underlyings),
        "tenor": sheet.text("tenor"),
        "strike": sheet.positive_numbers("strike"),
        "moneyness": _moneyness(sheet),
        "delta": _deltas(sheet, (types == "put").to_numpy()),
        "basis": sheet.choices("basis", {"spot": "", "forward": "fwd"}),
        "type": types,
        "vol": _vols(sheet, decimals),
        **{column: sheet.positive_numbers(column) for column in ("forward", "spot")},
        **{column: _rates(sheet, column) for column in ("rate", "dividend_yield")},
    }
    return sheet.table("grid", layout, sheet.frame("grid", values), _IDENTITY)


def _take_from_name_or_title(sheet: InputSheet) -> None:
    """Take a missing date or underlying from the file's name, or else from its title."""
    sheet.take_from_name("date", "underlying")
    title = " ".join(cell for _, cells in sheet.grid.titles for cell in cells).replace("/", "-")
    days = file_names.dates_in(title, sheet.options)
    from_title = {
        "date": days[0] if len(days) == 1 else None,
        "underlying": file_names.underlying_in(title, sheet.options),
    }
    for column, value in from_title.items():
        if value and column not in sheet:
            if (given := getattr(sheet.options, column)) is None:
                sheet.assume(column, value, "the title")
            elif given != value:
                sheet.note(f"the {column} is taken to be {given}, though the title has {value}")


def _parse_maturities(sheet: InputSheet, cells: pd.DataFrame) -> pd.DataFrame:
    """Sort each row's maturity into the ``expiry`` or ``tenor`` column.

    In the file, either column may hold dates or tenors. A row that has both uses its expiry.
    """
    heading = key(sheet.heading("tenor"))
    unit = next((unit for unit, spellings in _UNITS.items() if heading in spellings.split()), "")
    in_expiry = cells["expiry"] != ""
    given = cells["expiry"].where(in_expiry, cells["tenor"])
    tenors = given.map({label: labels.parse_tenor(label, unit) or "" for label in given.unique()})
    is_date = given.map({label: labels.is_date_or_tenor(label) for label in given.unique()}).astype(bool)
    wrong = (tenors == "") & ~is_date & ~(in_expiry & given.str.fullmatch("[0-9]{5}"))
    advice = "is neither a date nor a tenor such as 30D, 3M or 1Y"
    sheet.reject(wrong.to_numpy(), lambda row: f"the maturity {quote_text(given.iloc[row])} {advice}", cells["line"])
    sheet.check()
    return cells.assign(tenor=tenors, expiry=given.where(tenors == "", ""))


def _parse_strike_labels(sheet: InputSheet, cells: pd.DataFrame, hint: str) -> pd.DataFrame:
    """Parse each row's strike label into the ``strike``, ``moneyness`` or ``delta`` column.

    A row that has several of these uses the first, in that order.
    """
    axes = np.select([cells[axis] != "" for axis in AXES], AXES, "strike").tolist()
    given = [(row[AXES.index(axis)], axis) for axis, row in zip(axes, cells[list(AXES)].to_numpy(), strict=True)]
    known = {each: labels.parse_strike_label(*each) for each in set(given)}
    wrong = np.array([known[each] is None for each in given], dtype=bool)
    sheet.reject(
        wrong, lambda row: f"{quote_text(given[row][0])} is not a strike, a moneyness or a delta", cells["line"]
    )
    sheet.check()
    parsed = pd.DataFrame([known[each] for each in given], cells.index, list(labels.StrikeLabel._fields), dtype=object)
    defaults = {"type": "put" if "putdelta" in hint else "call" if "calldelta" in hint else "", "basis": _basis(hint)}
    terms = {}
    for column, default in defaults.items():
        own = parsed[column].where(parsed[column] != "", cells[column])
        terms[column] = own.mask((own == "") & (parsed["axis"] != "strike"), default)
    return cells.assign(**terms, **{axis: parsed["number"].where(parsed["axis"] == axis, "") for axis in AXES})


def _basis(hint: str) -> str:
    match = re.search("(forward|fwd|spot)(moneyness|delta)|(?:moneyness|of)(forward|fwd|spot)(?![0-9])", hint)
    return (match[1] or match[3]) if match else ""


def _expiries(sheet: InputSheet, days: Dates, underlyings: "pd.Series[str]") -> Dates:
    """Return the expiry dates, reading a month such as Jun25 as its listed expiry."""
    if "expiry" in sheet and any(map(is_maturity, sheet.cells("expiry").unique().to_pylist())):
        sheet.check()
        texts = sheet.cells("expiry").to_pylist()
        for row, text in enumerate(texts):
            if is_maturity(text):
                texts[row] = str(maturity(text, days[row].item(), underlyings[row], sheet.options.instruments) or text)
                sheet.note(f"{quote_text(text)} is read as {texts[row]}")
        sheet.columns[sheet.indices["expiry"][0]] = pa.array(texts, pa.string())
    return sheet.dates("expiry")


def _as_ratio(sheet: InputSheet, column: str, values: Floats, percent_above: float) -> Floats:
    """Return a column as ratios. If any bare number exceeds ``percent_above``, all bare numbers are in percent."""
    bare = ~sheet.matches(column, "%")
    in_percent = (np.abs(values[bare]) > percent_above).any()
    return np.asarray(np.round(np.where(bare & in_percent, values / 100, values), 12))


def _moneyness(sheet: InputSheet) -> Floats:
    values = _as_ratio(sheet, "moneyness", sheet.positive_numbers("moneyness", percent=0.01), 10.0)
    sheet.reject_cells(
        "moneyness",
        (values > 10) | ((values > 0) & (values < 0.03)),
        "is not a plausible moneyness, such as 0.9, 90 or 90%",
    )
    if (np.isfinite(values) & sheet.is_blank("basis")).any():
        sheet.note("moneyness is taken to be of spot; if it is not, use the heading 'forward moneyness'")
    return values


def _deltas(sheet: InputSheet, put: np.ndarray) -> Floats:
    values = _as_ratio(sheet, "delta", sheet.numbers("delta", percent=0.01), 1.0)
    sheet.reject_cells("delta", np.abs(values) > 1, "is not a delta such as 0.25, 25, -25 or 25P")
    if ((values > 0) & (values != 0.5) & sheet.is_blank("type")).any() and not (values < 0).any():
        sheet.note(
            "deltas are taken to be those of calls, so 75 is a low strike; if they are not, use the heading 'put delta'"
        )
    if (np.isfinite(values) & sheet.is_blank("basis")).any():
        sheet.note("deltas are taken to be forward deltas; if they are not, use the heading 'spot delta'")
    if (ends := np.isin(np.abs(values), (0, 1))).any():
        sheet.note(f"a delta of 0 or 100 has no strike, so these points are kept but not fitted: {ends.sum():,}")
    return np.where(put, -np.abs(values), values)


def _vols(sheet: InputSheet, decimals: bool) -> Floats:
    vols = sheet.positive_numbers("vol", percent=1.0)
    bare = ~sheet.matches("vol", "%") & np.isfinite(vols)
    if decimals or (bare.any() and np.median(vols[bare]) < _DECIMALS_BELOW):
        vols = np.where(bare, np.round(100 * vols, 10), vols)
        sheet.note("volatilities are read as decimals, so 0.2 is 20 vol points")
    out_of_range = (vols > _MAX_VOL) | ((vols > 0) & (vols < _MIN_VOL) & (not decimals))
    sheet.reject_cells("vol", out_of_range, "is not in the unit of the others, or is not a plausible volatility")
    return vols


def _rates(sheet: InputSheet, column: str) -> Floats:
    rates = sheet.numbers(column, percent=0.01)
    bare = np.isfinite(rates) & ~sheet.matches(column, "%")
    if bare.any() and np.median(np.abs(rates[bare])) >= _LARGEST_RATE:
        sheet.reject_cells(column, bare & (np.cumsum(bare) == 1), "looks like percent; write 0.02 or 2%")
    return rates
