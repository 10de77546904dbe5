"""The tables that each processed day stores."""

from riskengine.schema import audit, books, cash, markets, tickets, trades

DAY_TABLES = (
    markets.UNDERLYING_DAYS,
    markets.SLICES,
    trades.TRADE_DAYS,
    trades.METHOD_MARKS,
    books.BOOK_DAYS,
    books.STRESS_RESULTS,
    tickets.HEDGE_RESULTS,
    books.TAIL_RISKS,
    books.DESK_TAIL_RISKS,
    books.CONVERTED_TAIL_RISKS,
    markets.DAY_RATES,
    cash.CASH_ENTRIES,
    cash.CASH_DUE,
    audit.NOTICES,
)
