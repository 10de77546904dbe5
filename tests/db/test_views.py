from riskengine.commands.catalogue import QUERIES
from riskengine.db import views
from riskengine.db.models import results
from riskengine.schema import measures
from riskengine.schema.table import column_names


def test_the_views_and_the_tables_have_the_catalogues_measures():
    for group in ("GREEKS", "VEGA_BUCKETS", "PNL"):
        names = column_names(getattr(measures, group))
        assert getattr(views, group) == names
        assert set(names) <= set(results.TradeDay.__table__.c.keys()) & set(results.BookDay.__table__.c.keys())
    assert {f"{name}_before_hedges" for name in views.GREEKS} <= set(results.BookDay.__table__.c.keys())


def test_each_view_belongs_to_a_query():
    computed = {"net_positions", "exposure", "packages", "package_legs", "crif"}
    assert {variant.view for query in QUERIES.values() for variant in query.variants} == (
        set(views.VIEWS) - {"value_at_risk_converted"}
    ) | computed
