"""The tables that hold the latest version of each input. They follow from the event log, and can be rebuilt from it."""

from collections.abc import Mapping

from riskengine.schema.audit import RECORDED_AT
from riskengine.schema.column import Column, ColumnType, date, flag, integer, number, text, time
from riskengine.schema.common import CURRENCY, DATE, END_DATE, EXPIRY, PRODUCT, ROOT, UNDERLYING
from riskengine.schema.markets import DAY_RATES
from riskengine.schema.table import Display, TableSchema
from riskengine.schema.tickets import EXECUTIONS, TICKET_FILLS, TICKET_ID
from riskengine.schema.trades import MULTIPLIER, POSITIONS, STRIKE

_EVENT_ID = integer("event_id", "The event that the row comes from.")

CLOSES = TableSchema(
    "closes",
    (
        UNDERLYING,
        DATE,
        number("close", "The close as it was published, not adjusted for splits or dividends."),
        number("dividend", "The dividend for one share that goes ex on the day."),
        number("split", "The shares that each old share becomes on the day."),
        number("settlement", "The official settlement price."),
        flag("disrupted", "True if the day is disrupted, so that its close is not observed."),
        _EVENT_ID,
    ),
    key="underlying date",
)

CHAIN_PARTS = TableSchema("chains", (_EVENT_ID, UNDERLYING, DATE), key="event_id")
"""The events that make up each day's chain or volatility grid. The quotes themselves stay in the events."""

RATES = TableSchema(
    "rates",
    (
        CURRENCY,
        DATE,
        number("days", "The term.", "calendar days"),
        number("rate", "The zero rate, continuously compounded, Act/365."),
        _EVENT_ID,
    ),
    key="currency date days",
)

EXCHANGE_RATES = TableSchema(
    "exchange_rates", (*DAY_RATES.pick("base quote rate"), DATE, _EVENT_ID), key="base quote date"
)

FUTURE_PRICES = TableSchema(
    "futures",
    (UNDERLYING, DATE, EXPIRY, number("price", "A volatility future's daily settlement price."), _EVENT_ID),
    key="underlying date expiry",
)

SWAP_QUOTES = TableSchema(
    "swap_quotes",
    (
        UNDERLYING,
        DATE,
        PRODUCT,
        END_DATE,
        number("bid", "A dealer's bid for a swap that starts on the day.", "vol points"),
        number("ask", "The dealer's offer.", "vol points"),
        _EVENT_ID,
    ),
    key="underlying date product end_date",
)

TRADE_VERSIONS = TableSchema(
    "trades",
    (
        POSITIONS["trade_id"],
        date("valid_from", "The first day on which these terms apply."),
        date("valid_to", "The day on which the next version takes over."),
        date("final_date", "The day on which the trade is paid out, or is closed early."),
        *POSITIONS.pick("book underlying product side currency counterparty hedge ticket_id"),
        *POSITIONS.pick("trade_date start_date end_date premium_date payment_date"),
        *POSITIONS.pick("strike vega_notional variance_notional cap expected_n premium fee annualization denominator"),
        *POSITIONS.pick("mean_adjusted first_level last_level dividends closures"),
        *POSITIONS.pick("quantity price multiplier root settlement own_terms outstanding"),
        number("unwind_cash", "All the cash received for unwinds so far."),
        integer("revision", "The number of amendments and dated cancellations so far."),
        _EVENT_ID,
        date("unwind_payment_date", "The day on which the cash of this version's own unwind is paid, if it is stated."),
        number("netted_cash", "The part of `unwind_cash` that closes a lot against opposite ones."),
    ),
    key="trade_id valid_from",
)
"""A row for each period in which a trade's terms do not change. Sizes are those before any unwind."""

FILLS = TableSchema(
    "fills",
    (
        *TICKET_FILLS.pick("fill_id ticket_id trade_id date quantity price fee counterparty execution_id"),
        RECORDED_AT,
        time("voided_at", "When the fill was corrected, or its position voided."),
        _EVENT_ID,
    ),
    key="event_id",
)

BROKER_EXECUTIONS = TableSchema(
    "broker_executions",
    (
        *EXECUTIONS.pick("execution_id date instrument underlying side quantity price symbol"),
        ROOT,
        EXPIRY,
        STRIKE,
        MULTIPLIER,
        *EXECUTIONS.pick("currency fee counterparty reference foreign_fee fee_currency"),
        text("status", "Why it fills no order, as in `cancelled` or `assigned`."),
        text("broker_id", "The broker's number for the trade."),
        text("cancels", "The id or the number of the execution that it cancels or corrects."),
        RECORDED_AT,
        time("superseded_at", "When a later version replaced this one."),
        _EVENT_ID,
    ),
    key="event_id",
)
"""Every version of each execution."""

CANCELLATIONS = TableSchema("cancellations", (TICKET_ID, RECORDED_AT, _EVENT_ID), key="ticket_id")
"""The tickets that the desk will not do, or will not finish."""


def file_schema(is_numeric: Mapping[str, bool]) -> TableSchema:
    """Return the schema of a file's rows as ``read`` shows them, from each column's name and whether it holds numbers.

    The columns depend on the kind of file, and docs/files.md describes them. Numbers are shown to six figures.
    """
    dates = {column.name: column for column in (*POSITIONS.columns, EXPIRY) if column.type == ColumnType.DATE}
    columns = [
        dates.get(name)
        or Column(
            name,
            ColumnType.NUMBER if numeric else ColumnType.MIXED,
            "",
            decimals=None,
            in_title=name in ("underlying", "currency"),
        )
        for name, numeric in is_numeric.items()
    ]
    return TableSchema("read", tuple(columns), Display(repeated=0))
