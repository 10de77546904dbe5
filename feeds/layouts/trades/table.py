"""The trades file: riskengine's own layout of trades and their amendments, cancellations and unwinds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from riskengine.feeds.errors import quote_text
from riskengine.feeds.parsing.cells import BLANKS, Floats, Mask
from riskengine.feeds.parsing.expiries import last_trading_day
from riskengine.feeds.parsing.headings import find
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.parsing.symbols import option_terms
from riskengine.feeds.parsing.unknown_columns import check_unknown_columns
from riskengine.feeds.table import COLUMNS, DATE, TEXT, InputTable

HEADINGS = dict.fromkeys(COLUMNS["trades"], "") | {
    "trade_id": "traderef tradereference dealid tradeno tradenumber",
    "book": "portfolio",
    "underlying": "underlyingsymbol underlier underlyer ticker",
    "product": "producttype tradetype",
    "side": "buysell direction longshort",
    "start_date": "start observationstart observationstartdate",
    "end_date": "end observationend observationenddate maturity maturitydate",
    "expiry": "expirydate expiration expirationdate",
    "strike": "strikeprice volstrike volatilitystrike",
    "vega_notional": "veganotionalamount vegaamount",
    "variance_notional": "varnotional varianceamount varianceunits",
    "cap": "capmultiple capfactor capmultiplier",
    "payment_date": "settlementdate paydate",
    "currency": "ccy",
    "counterparty": "cpty",
    "annualization": "annualisation annualizationfactor annualisationfactor",
    "quantity": "qty contracts",
    "symbol": "occsymbol optionsymbol",
}
CHOICES = {
    "side": {"buy": "b long bought", "sell": "s short sold"},
    "denominator": {"n": "", "n-1": ""},
    "last_level": {"close": "", "settlement": ""},
    "dividends": {"previous": "", "current": "", "none": ""},
    "closures": {"disrupted": "", "excluded": ""},
    "settlement": {"am": "", "pm": ""},
}
ACTIONS = {"book": "new", "amend": "amendment", "cancel": "cancellation", "unwind": ""}
# A strike below the first bound is probably a decimal, and one above the second is probably a variance.
LOWEST_POINTS, HIGHEST_POINTS = 2.0, 200.0


def read(sheet: InputSheet) -> InputTable:
    """Read a trades file, which has a row for each new trade, amendment, cancellation or unwind."""
    sheet.tidy(optional=set(HEADINGS) - {"trade_id", "underlying", "product", "side"})
    sheet.require("trade_id")
    if not len(sheet.lines):
        sheet.add_problem("there are headings but no trades")
    for index, heading in enumerate(sheet.grid.headings):
        if heading == "outstanding" and not set(sheet.cells_at(index).to_pylist()) <= {"1", "1.0", "", None}:
            sheet.add_problem(
                "these are positions net of unwinds, so the unwinds would be counted twice; "
                "give the trades as they were first booked"
            )
    if sheet.options.only:
        ids = sheet.text("trade_id")
        for absent in sorted(set(sheet.options.only) - set(ids)):
            sheet.add_problem(f"--only names {quote_text(absent)}, which is not in the file")
        sheet.keep(ids.isin(sheet.options.only).to_numpy())
    frame = trade_frame(sheet)
    return InputTable("trades", "native trades", sheet.grid.name, frame, sheet.notes)


def trade_frame(sheet: InputSheet) -> pd.DataFrame:
    """Return the rows of a trades file as typed columns, checked for syntax and sign. Defaults are applied later."""
    # #N/A is a failed formula, so it must not be read as an omitted term.
    sheet.blanks = tuple(blank for blank in BLANKS if blank != "#n/a")
    values: dict[str, Any] = {column: sheet.choices(column, allowed) for column, allowed in CHOICES.items()}
    products = sheet.options.trade_spec.products
    values["product"] = sheet.choices("product", {name: product.spellings for name, product in products.items()})
    values["action"] = sheet.choices("action", ACTIONS)
    booked = (values["action"] == "book").to_numpy() | sheet.is_blank("action")
    values["action"] = values["action"].fillna("book")
    listed = values["product"].isin([name for name, product in products.items() if product.listed]).to_numpy()
    product_terms = _product_terms(sheet)
    _require_columns(sheet, booked, values["product"], listed)
    values |= {column: sheet.dates(column) for column, dtype in COLUMNS["trades"].items() if dtype == DATE}
    values |= {column: sheet.text(column) for column in ("trade_id", "book", "counterparty")}
    values |= {column: sheet.flags(column) for column in ("mean_adjusted", "hedge")}
    values |= _amounts(sheet)
    values |= {
        "underlying": sheet.symbols("underlying", sheet.underlying_name),
        "root": sheet.symbols("root"),
        "strike": vol_points(sheet, "strike", ~listed & ~sheet.matches("symbol", "[0-9]{6}[CP]")),
        "currency": sheet.currencies(),
    }
    if "expiry" in sheet:
        expiry, end = sheet.dates("expiry"), values["end_date"]
        sheet.reject((expiry < end) | (expiry > end), "expiry and end_date differ; give only one of them")
        values["end_date"] = np.where(np.isnat(end), expiry, end)
    if "symbol" in sheet:
        _apply_symbols(sheet, values)
    _apply_options(sheet, values, booked)
    _check_ids(sheet, values["trade_id"], booked)
    books = values["book"].dropna().drop_duplicates()
    if len(similar := books[books.str.casefold().duplicated(keep=False)]):
        sheet.note(f"books {', '.join(map(quote_text, similar[:6]))} differ only in case, and are kept apart")
    return sheet.frame("trades", values).assign(**product_terms)


def vol_points(sheet: InputSheet, column: str, rows: Mask | bool = True) -> Floats:
    """Return a column of positive numbers. Those on ``rows`` are volatilities, and are converted to vol points."""
    values = sheet.positive_numbers(column, percent=1.0)
    bare = rows & ~sheet.matches(column, "%")
    small = bare & (values > 0) & (values < LOWEST_POINTS)
    if sheet.options.strike_unit is None:
        remedy = "pass --strike-unit decimal if 0.20 means 20%, or --strike-unit points"
        sheet.reject_cells(column, small, f"is very low for vol points, in which 20 means 20%; {remedy}")
    elif sheet.options.strike_unit == "decimal" and small.any():
        sheet.reject_cells(column, bare & (values >= 5), "is in vol points, though others are decimals; use one unit")
        values = np.where(bare, np.round(100 * values, 10), values)
    if (high := rows & (values > HIGHEST_POINTS)).any():
        line, value = sheet.lines[high][0], values[high][0]
        sheet.note(f"line {line}: {column} {value:g} is read as vol points, though it looks like a variance")
    return values


def _product_terms(sheet: InputSheet) -> dict[str, Any]:
    """Return the columns of a trades file that only some products have, such as barriers or a basket's members."""
    terms = sheet.options.trade_spec.terms
    sheet.indices |= find(dict.fromkeys(terms, ""), sheet.grid.headings, sheet.options.columns)
    readers: dict[str, Callable[[str], Any]] = {
        "number": sheet.numbers,
        "date": sheet.dates,
        "flag": sheet.flags,
        "text": sheet.text,
    }
    product_terms = {
        name: pd.Series(sheet.choices(name, term.choices) if term.choices else readers[term.kind](name))
        for name, term in terms.items()
        if name in sheet
    }
    if "members" in product_terms:
        product_terms["members"] = product_terms["members"].map(
            lambda names: ";".join(sheet.underlying_name(name) for name in names.split(";") if name.strip()),
            na_action="ignore",
        )
    return {name: column.array for name, column in product_terms.items()}


def _implied_underlyings(sheet: InputSheet, product: "pd.Series[str]") -> "pd.Series[str]":
    return product.map({name: each.underlying for name, each in sheet.options.trade_spec.products.items()})


def _require_columns(sheet: InputSheet, booked: Mask, product: "pd.Series[str]", listed: Mask) -> None:
    check_unknown_columns(sheet, [*HEADINGS, *sheet.options.trade_spec.terms])
    needed = ["book", "side"] if booked.any() else []
    if booked.any() and "symbol" not in sheet:
        needed += ["product"] + ([] if _implied_underlyings(sheet, product).notna().all() else ["underlying"])
    if (booked & product.notna().to_numpy() & ~listed).any():
        needed += ["start_date", "strike"] + ([] if "expiry" in sheet else ["end_date"])
        if not any(column.endswith("_notional") for column in sheet.indices):
            sheet.add_problem("there is no vega_notional or variance_notional column; name or map one under [columns]")
    if (booked & listed).any():
        needed += ["quantity"]
    if any(column not in sheet for column in needed):
        sheet.require(*needed)


def _amounts(sheet: InputSheet) -> dict[str, Floats]:
    positive = ("vega_notional", "variance_notional", "expected_n", "annualization", "first_level")
    values = {column: sheet.positive_numbers(column) for column in (*positive, "quantity", "multiplier")}
    values |= {column: sheet.positive_numbers(column, or_zero=True) for column in ("premium", "payment_lag", "price")}
    if "cap" in sheet:
        sheet.rewrite("cap", r"([0-9]{1,3}(?:\.[0-9]+)?) ?[x×]", float)
    values |= {column: sheet.positive_numbers(column, percent=0.01) for column in ("cap", "share")}
    values |= {column: sheet.numbers(column) for column in ("amount", "fee")}
    for column in ("expected_n", "payment_lag"):
        sheet.reject_cells(column, values[column] % 1 > 0, "is not a whole number")
    sheet.reject_cells("share", values["share"] > 1, "is above 1; write half as 0.5 or 50%")
    if (high := values["cap"] > 10).any():
        sheet.note(f"line {sheet.lines[high][0]}: cap {values['cap'][high][0]:g} is read as a multiple of the strike")
    if "currency" not in sheet and not sheet.options.currency:
        for column in {"vega_notional", "variance_notional", "premium"} & sheet.indices.keys():
            sheet.reject_cells(
                column, sheet.matches(column, "[€£¥]"), "has a currency sign, and needs a currency column or --currency"
            )
    return values


def _apply_symbols(sheet: InputSheet, values: dict[str, Any]) -> None:
    """Fill in each row's missing product, root, underlying, strike and expiry from its option symbol.

    A value that disagrees with the symbol is a problem. A symbol that is not an option's is taken as the underlying.
    """
    terms = option_terms(sheet.text("symbol"))
    option = terms["expiry"].notna()
    roots = terms["root"].where(option)
    names = roots.map({root: sheet.underlying_of_root(root) for root in roots.dropna().unique()}).astype(TEXT)
    product = terms["type"].mask(names == "VIX", "vix_" + terms["type"]).where(option)
    expiries = [last_trading_day(day.date()) if pd.notna(day) else None for day in terms["expiry"]]
    products = values["product"].mask((names == "VIX") & (values["product"] == terms["type"]), product)
    values["product"] = products
    unread = ~option & products.isin(("call", "put")) & np.isnan(values["strike"]) & ~sheet.is_blank("symbol")
    sheet.reject_cells("symbol", unread.to_numpy(), "is not an option symbol such as SPX230616C04000000")
    implied = {
        "product": product,
        "root": roots,
        "underlying": names,
        "strike": terms["strike"].where(option),
        "end_date": pd.Series(np.array(expiries, dtype="datetime64[D]")),
    }
    for column, term in implied.items():
        given = pd.Series(values[column])
        differs = given.notna() & term.notna() & (given != term)
        sheet.reject_cells("symbol", differs.to_numpy(), f"disagrees with the row's {column}")
        values[column] = given.fillna(term)
    values["underlying"] = values["underlying"].fillna(sheet.map_cells("symbol", sheet.underlying_name))


def _apply_options(sheet: InputSheet, values: dict[str, Any], booked: Mask) -> None:
    """Apply --book, --underlying and --currency to new trades only. On an amendment, a blank means no change."""
    options = sheet.options
    values["underlying"] = values["underlying"].fillna(_implied_underlyings(sheet, values["product"]).where(booked))
    values["currency"] = values["currency"].mask(~booked & sheet.is_blank("currency"))
    underlying = options.underlying and sheet.underlying_name(options.underlying)
    if underlying:
        in_file = values["underlying"].dropna()
        if len(in_file) == len(sheet.lines) > 0 and not (in_file == underlying).any():
            sheet.add_problem(f"--underlying {underlying} contradicts the file, which has {in_file.iloc[0]}")
    for column, given in (("book", options.book), ("underlying", underlying)):
        missing = booked & values[column].isna().to_numpy()
        if given:
            values[column] = values[column].mask(missing, given)
        else:
            sheet.reject(missing, f"the {column} is missing; fill it in or pass --{column}")
    for column in ("product", "side"):
        sheet.reject(booked & values[column].isna().to_numpy() & sheet.is_blank(column), f"the {column} is missing")


def _check_ids(sheet: InputSheet, ids: "pd.Series[str]", booked: Mask) -> None:
    sheet.reject(ids.isna().to_numpy(), "trade_id is missing")
    new = ids.where(booked)
    repeated = (new.duplicated() & new.notna()).to_numpy()

    def cause(row: int) -> str:
        first = sheet.lines[(new == ids.iloc[row]).to_numpy()][0]
        return f"trade_id {quote_text(ids.iloc[row])} is already booked on line {first}"

    sheet.reject(repeated, cause)
