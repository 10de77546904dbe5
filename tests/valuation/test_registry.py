"""A family that is only registered gets files, storage, marks and P&L, with its own terms and a second market."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from riskengine import RiskEngineError
from riskengine.eod.tables import from_columns, from_records
from riskengine.products.family import Product
from riskengine.products.listed import ContractFamily
from riskengine.products.terms import Term
from riskengine.schema.books import TAIL_RISKS
from riskengine.schema.trades import METHOD_MARKS
from riskengine.valuation import registry
from riskengine.valuation.pricer import Pricer
from tests.desks import SPOT, day, listed


class SpreadFamily(ContractFamily):
    products = (Product("spread", "pair", listed=True, margined=True),)
    own_terms = (Term("against", "text"), Term("gearing", "number"))

    def other_underlyings(self, trades):
        return set(trades.own_texts("against"))


@dataclass(frozen=True, eq=False)
class SpreadPricer(Pricer):
    """A pricer for one underlying's close less a multiple of another's."""

    family = SpreadFamily()
    method = "closes"

    @classmethod
    def group_trades(cls, trades, settings):
        yield np.arange(len(trades)), cls(trades)

    def check(self, market):
        return np.full((2, len(self.trades)), "", dtype=object)

    def new_state(self, market, ahead):
        others = [market.others[name].history.spot for name in self.trades.own_texts("against")]
        return market.history.spot - self.trades.own_numbers("gearing") * others

    def payoff(self, state, shocks):
        return np.outer(1 + shocks.spot, state * self.notional)

    def pnl_by_cause(self, before, after):
        return {"spot": self.expected_payoff(self.state(after)) - self.expected_payoff(self.state(before))}

    def exposures(self, state, market, rules):
        return []

    def explanation(self, state, market, settings, check):
        return iter(())


@pytest.fixture(scope="module")
def spread(new_shared_desk):
    """A desk with the spread family registered, and one spread whose gearing is amended from 3 to 2."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "PRICERS", [*registry.PRICERS, SpreadPricer])
        desk = new_shared_desk()
        desk.market()
        desk.next_day(1, SPOT + 10)
        desk.give_returns([np.log(1.03)], last=1, spot=1030.0, underlying="OTHER")
        desk.give_trades(listed("T", "pair", 2, 1.0, end_date=day(20), multiplier=1, against="OTHER", gearing=3))
        desk.run()
        mark, pnl = desk.mark(), desk.pnl()
        desk.amend("T", day(1), gearing=2)
        desk.run()
        yield SimpleNamespace(desk=desk, mark_as_booked=mark, pnl_as_booked=pnl)


def test_a_registered_family_is_marked_on_two_underlyings(spread):
    assert spread.mark_as_booked.pv == approx(2 * (4010 - 3 * 1030))


def test_a_registered_family_gets_pnl_by_cause(spread):
    assert spread.pnl_as_booked[["spot", "unexplained"]].values.tolist() == [approx([2 * (10 - 3 * 30), 0])]


def test_a_familys_own_terms_can_be_amended(spread):
    assert spread.desk.mark().pv == approx(2 * (4010 - 2 * 1030))
    assert spread.desk.positions()[["against", "gearing"]].values.tolist() == [["OTHER", 2]]


def test_a_registered_familys_results_follow_from_the_log(spread):
    assert spread.desk.verify().empty


def test_a_familys_own_terms_are_refused_on_other_products(spread):
    with pytest.raises(RiskEngineError, match="gearing does not apply to this product"):
        spread.desk.give_trades(listed("U", "underlying", 1, SPOT, gearing=3))


def test_a_misnamed_column_is_never_stored_as_null():
    with pytest.raises(KeyError, match="fair_stike"):
        from_columns(METHOD_MARKS, dict.fromkeys(["trade_id", "method", "fair_stike", "pv", "reason"], (1,)))
    with pytest.raises(KeyError, match="shortfall"):
        from_records(TAIL_RISKS, [{"book": "b", "shortfall": 1.0}])
