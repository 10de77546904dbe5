"""What can still be verified of a day that was published in the first format, by release 0.1.0."""

import pandas as pd
from sqlalchemy import Connection, select

from riskengine.db.bulk import unpack
from riskengine.db.models import results
from riskengine.db.models.base import Model

NOTE = (
    "days were published in the first format. Their reserve, other methods, skew, gamma, stress, value at risk, "
    "exceptions and stored markets are now worked out differently, and were not compared. Any other difference on "
    "them may be a fault that has since been corrected: `riskengine run --from DATE` restates them"
)
_TABLES = (
    results.MethodMark,
    results.StressResult,
    results.HedgeResult,
    results.TailRisk,
    results.DeskTailRisk,
    results.Notice,
)
_COLUMNS = (
    r"model_reserve|pv_(low|high)|predicted_.*|residual|(gamma|skew)(_before_hedges)?|break_even|reason"
    r"|bates_.*|.*_vvix|move|market"
)


def is_first_format(connection: Connection, day_id: int) -> bool:
    """Its stored markets had no place for the smiles of volatility indices."""
    market = connection.scalar(select(results.UnderlyingDay.market).filter_by(day_id=day_id).limit(1))
    return market is not None and "index_surfaces" not in unpack(market)


def comparable(model: type[Model], rows: pd.DataFrame) -> pd.DataFrame:
    """The part of a table that still means what it meant."""
    return rows.iloc[:0] if model in _TABLES else rows.loc[:, ~rows.columns.str.fullmatch(_COLUMNS)]
