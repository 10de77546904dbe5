"""A trade that an amendment moves to another book is sold to it by the old one, at the last mark."""

import pandas as pd

from riskengine.eod.stages.prior_period import pnl_only_rows
from riskengine.eod.tables import concat_tables
from riskengine.schema.common import AS_SIGNED, MOVED_OUT, TradeStatus
from riskengine.schema.trades import TRADE_DAYS


def add_transfers(trades: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    """Add each transfer to the P&L of both books. The old book's side gets a row of its own, at the end.

    ``held`` has the ``book`` and ``last_value`` of each trade that was open on the day before, indexed by trade id.
    No total changes: the old book receives in cash the value that runs off, and the new one pays for a new trade.
    """
    before = held.reindex(trades["trade_id"]).set_index(trades.index)
    is_moved = before["book"].notna() & (before["book"] != trades["book"])
    if not is_moved.any():
        return trades
    # A corrected booking has taken its history along, and leaves nothing to pay for.
    is_moved &= ~(trades["trade_id"] + AS_SIGNED).isin(trades["trade_id"])
    value = before["last_value"][is_moved].fillna(0.0)
    moved = trades.loc[is_moved, ["trade_id", "underlying", "currency", "product", "hedge"]]
    sold = moved.assign(
        trade_id=moved["trade_id"] + MOVED_OUT, book=before["book"][is_moved], cash_flows=value, run_off=0.0 - value
    )
    trades = trades.copy()
    trades.loc[is_moved, "new_trades"] += value
    trades.loc[is_moved, "cash_flows"] -= value
    return concat_tables(TRADE_DAYS, [trades, pnl_only_rows(sold, TradeStatus.MOVED)])
