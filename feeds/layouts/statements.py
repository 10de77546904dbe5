"""The layout of a counterparty's or administrator's marks, which are compared with the desk's and never recorded."""

from riskengine.feeds.parsing import headings
from riskengine.feeds.parsing.sheet import InputSheet
from riskengine.feeds.table import InputTable

HEADINGS = {
    "trade_id": "dealid tradeid traderef tradereference dealref dealreference dealnumber tradenumber ourref "
    "ourreference reference ref deal trade id",
    "client_id": "yourref yourreference yourid clientref clientreference clienttradeid counterpartyref "
    "counterpartyreference externalid externalref",
    "pv": "mtm marktomarket presentvalue npv marketvalue mtmvalue mtmamount fairvalue valuation value mark",
    "date": "valuationdate asofdate asof statementdate businessdate cobdate",
    "counterparty": "cpty dealer",
    "realized_vol": "realisedvol realizedvolatility realisedvolatility realized realised",
    "fair_strike": "fairvol fairvolatility",
    "observations": "observationstodate elapseddays",
    "expected_n": "expectedobservations n",
    "underlying": headings.UNDERLYING,
    "end_date": headings.EXPIRY + " expiry end",
    "strike": "volstrike volatilitystrike",
    "vega_notional": "vegaamount",
    "currency": "ccy",
}
SIGNATURES = ("trade_id pv", "client_id pv")


def read(sheet: InputSheet) -> InputTable:
    """Read each trade's id and value, and any other columns that help to match it or to explain a difference."""
    sheet.tidy()
    sheet.require_values("pv")
    sheet.reject(sheet.is_blank("trade_id") & sheet.is_blank("client_id"), "the trade's id is missing")
    own, client = sheet.text("trade_id"), sheet.text("client_id")
    values = {
        "trade_id": own.fillna(client),
        "client_id": client,
        "counterparty": sheet.text("counterparty"),
        "underlying": sheet.symbols("underlying", sheet.underlying_name),
        "currency": sheet.currencies(),
        **{name: sheet.dates(name) for name in ("date", "end_date")},
        **{name: sheet.numbers(name) for name in ("pv", "observations", "expected_n", "vega_notional")},
        **{name: sheet.numbers(name, percent=1.0) for name in ("realized_vol", "fair_strike", "strike")},
    }
    frame = sheet.frame("statement", values)
    if frame.empty:
        sheet.add_problem("there are headings but no rows of data")
    frame = sheet.drop_repeats(frame, ["trade_id", "date"])
    sheet.check()
    return InputTable("statement", "counterparty marks", sheet.grid.name, frame.reset_index(drop=True), sheet.notes)
