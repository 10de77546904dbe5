"""The tables by which a desk is controlled: exceptions, restatements, runs, sign-offs and checks."""

from riskengine.schema.column import Column, ColumnType, cash, date, flag, integer, keyword, number, prose, text, time
from riskengine.schema.common import BOOK, COUNTERPARTY, CURRENCY, DATE, PLACE, TRADE_ID, UNDERLYING
from riskengine.schema.table import Display, TableSchema

_RUN_ID = integer("run_id", "The run's number.", label="Run")
RECORDED_AT = time("recorded_at", "When the event was recorded.")

NOTICES = TableSchema(
    "notices",
    (
        PLACE,
        keyword("kind", "`breach`, `unpriced`, `stale`, `no_tickets`, `prior_period`, `data` or `caution`."),
        BOOK,
        UNDERLYING,
        prose("message", "What happened, in words."),
    ),
    key="place",
)
EXCEPTIONS = TableSchema("exceptions", (DATE, *NOTICES.columns), Display("kind book", footnote="message"), key="place")

RESTATEMENT_LOG = TableSchema(
    "restatement_log",
    (
        BOOK,
        CURRENCY,
        integer("trades", "The number of trades whose value, P&L or status changed."),
        cash("pv_before", "The book's value as it had been published.", label="Value before"),
        cash("pv_after", "The book's value as it is restated.", label="Value after"),
        cash("pnl_change", "The change in the day's P&L.", label="Change in P&L"),
        prose("cause", "The events that led to the restatement."),
    ),
    key="book currency",
)

RESTATEMENTS = TableSchema(
    "restatements",
    (
        DATE,
        time("published_at", "When the restated day was published."),
        _RUN_ID,
        *RESTATEMENT_LOG.pick("book currency trades pv_before pv_after"),
        cash("change", "The change in the book's value."),
        *RESTATEMENT_LOG.pick("cause pnl_change"),
    ),
    Display("book run_id trades pv_before pv_after change pnl_change", footnote="cause"),
    key="published_at book currency",
)

RUNS = TableSchema(
    "runs",
    (
        _RUN_ID,
        time("started_at", "When the run started."),
        time("finished_at", "When the run finished."),
        keyword("status", "`ok`, `incomplete`, `failed`, `stopped`, `running` or `interrupted`.", in_title=True),
        date("first_day", "The first day that the run processed."),
        date("last_day", "The last day that the run processed."),
        integer("days", "The number of days that the run processed."),
        prose("message", "Why the run failed, or what it restated, left incomplete or refused."),
        text("version", "The version of riskengine."),
        integer("last_event_id", "The number of the last event that the run knew of.", label="Last event"),
        text("files", "What became of each file in the inbox, as JSON."),
        text("configuration", "The settings that decide numbers, as JSON."),
    ),
    Display("run_id started_at status first_day last_day days version", footnote="message"),
    key="run_id",
)

SIGN_OFFS = TableSchema(
    "sign_offs",
    (
        date("date", "The last day that was closed.", in_title=True),
        RECORDED_AT,
        prose("reason", "Why a day with unpriced or stale trades was signed."),
    ),
    Display("date recorded_at"),
)

HISTORY = TableSchema(
    "history",
    (
        RECORDED_AT,
        date("date", "The first day whose results the event can change.", in_title=True),
        keyword("event", "The kind of event, such as `trade_amended`."),
        prose("changes", "The terms that the event set or changed."),
        text("file", "The name of the file that it came from."),
        integer("line", "Its line in that file."),
        integer("event_id", "The event's number in the log.", label="Event number"),
    ),
    Display("recorded_at date event file line", footnote="changes"),
)

EXPLANATION = TableSchema(
    "explain",
    (
        DATE,
        TRADE_ID,
        text("section", "The step of the calculation."),
        text("name", "The name of the input or intermediate value."),
        Column("value", ColumnType.MIXED, "Its value: a number, a date or text.", decimals=None),
    ),
    Display("section name value", repeated=2),
)

POSITION_BREAKS = TableSchema(
    "reconcile_positions",
    (
        DATE,
        text("symbol", "The broker's symbol for the contract, or the desk's if the broker has none of it."),
        keyword("status", "`matched`, `break`, `missing_ours` or `missing_theirs`.", in_title=True),
        number("our_quantity", "The desk's contracts or shares, negative if it is short.", decimals=0),
        number("their_quantity", "The broker's contracts or shares.", decimals=0),
        number("difference", "Their quantity less ours.", decimals=0),
        text("books", "The books that hold it."),
        text("executions", "The executions of the last month that could explain a break."),
        prose("detail", "How each could, and any fill that was typed and that no execution confirms."),
    ),
    Display("symbol status our_quantity their_quantity difference books", footnote="detail"),
)

RECONCILIATION = TableSchema(
    "reconcile",
    (
        DATE,
        TRADE_ID,
        text("their_id", "The statement's id for the trade."),
        keyword("status", "`matched`, `break`, `unpriced`, `missing_ours` or `missing_theirs`.", in_title=True),
        cash("our_pv", "The desk's mark.", label="Our value"),
        cash("their_pv", "The statement's value, signed from the desk's side.", label="Their value"),
        cash("difference", "Their value less ours."),
        number(
            "difference_in_vol_points",
            "The difference over the trade's vega notional.",
            "vol points",
            decimals=3,
            short_name="vol_points",
        ),
        keyword("likely_cause", "The usual cause that accounts for the break, if one does."),
        prose("detail", "How that cause accounts for it, or what became of a trade that the desk seems to lack."),
        BOOK,
        COUNTERPARTY,
        CURRENCY,
    ),
    Display("trade_id status our_pv their_pv difference difference_in_vol_points likely_cause", footnote="detail"),
)

VERIFICATION = TableSchema(
    "verify",
    (
        DATE,
        text("table", "The stored table that differs from its rebuild."),
        prose("difference", "The stored value against the rebuilt one."),
    ),
    Display("table", footnote="difference", when_empty=""),
)

VALIDATION = TableSchema(
    "validate",
    (
        text("source", "The paper or program that gives the value."),
        text("quantity", "What the value is."),
        number("paper", "The value as it is printed there.", decimals=None),
        number("checked", "The right value, where the printed one is wrong or rounded.", decimals=None),
        number("ours", "The value that riskengine computes.", decimals=None),
        number("tolerance", "How far ours may lie from the reference.", decimals=None),
        flag("ok", "True if ours is within the tolerance."),
    ),
    Display("source quantity paper checked ours ok", repeated=2),
)

STATUS = TableSchema(
    "status",
    (
        keyword("check", "What was checked."),
        text("state", "`ok`, `behind`, `incomplete`, `refused` or `failed`."),
        prose("detail", "The facts behind the state."),
    ),
    Display(repeated=2),
)

DOWNLOADS = TableSchema(
    "fetch",
    (
        text("source", "The name of the configured source."),
        UNDERLYING,
        DATE,
        keyword("status", "`downloaded`, `unchanged`, `absent` or `failed`.", in_title=True),
        prose("detail", "The file's name, or why there is no file."),
    ),
    Display(repeated=4),
)

INGESTED_FILES = TableSchema(
    "ingest",
    (
        text("file", "The file's name."),
        keyword("status", "`recorded`, `unchanged`, `repeated`, `refused` or `waiting`."),
        text("layout", "The layout that the file was read in."),
        integer("events", "The number of events that were recorded from it."),
        text("sha256", "The SHA-256 digest of its content."),
    ),
)
