"""A reporting currency and the CRIF file, against sums by hand. The exchange rates are made up."""

import pytest
from pytest import approx

from riskengine import Desk, RiskEngineError
from tests.desks import SPOT, TODAY, day, flat, listed, trade

CONFIG = """
[defaults]
hedge_with = "none"
[desk]
currency = "USD"
limits = { vega = 210000 }
[crif.SIM]
bucket = 11
"""


def euro(on, rate):
    return {"date": day(on), "base": "EUR", "quote": "USD", "rate": rate}


@pytest.fixture
def two_currencies(new_desk):
    desk = new_desk(CONFIG)
    desk.market(expiries=(21, 63), rate=0.03)
    terms = {"strike": 18.0, "end": 42, "counterparty": "Bank", "vega_notional": 90_000}
    desk.give_trades(trade("dollars", **terms), trade("euros", currency="EUR", **terms))
    desk.give([euro(0, 1.2), {"date": TODAY, "base": "USD", "quote": "JPY", "rate": 150}])
    desk.next_day(1, SPOT * 1.01, flat(21), expiries=(21, 63))
    return desk


def test_totals_pnl_value_at_risk_and_limits_add_across_currencies(two_currencies):
    desk = two_currencies
    desk.give([euro(1, 1.25)])
    assert desk.run().ok
    own, totals = desk.totals(), desk.totals(in_currency="USD")
    assert totals[["from_currency", "fx_rate", "complete"]].values.tolist() == [["EUR", 1.25, True], ["USD", 1, True]]
    assert totals.vega.tolist() == approx((own.vega * [1.25, 1]).tolist())
    before = desk.totals(TODAY).pv
    assert totals.pnl.sum() == approx(own.pv @ [1.25, 1] - before @ [1.2, 1])
    pnl = desk.pnl(in_currency="USD").set_index("trade_id")
    assert pnl.fx.to_dict() == approx({"dollars": 0, "euros": 0.05 * before[0]})
    assert desk.pnl(in_currency="USD", to_date="inception").total.sum() == approx(totals.pv.sum())
    assert desk.risk(TODAY, in_currency="JPY").fx_rate.tolist() == approx([150, 180])
    # The two trades differ only in their discounting, so their risks add.
    assert desk.var(by="desk", in_currency="USD")["var"].item() == approx(desk.var()["var"] @ [1.25, 1], rel=1e-4)
    (breach,) = desk.exceptions().query("kind == 'breach'").message
    assert f"vega is {totals.vega.sum():,.0f} USD" in breach
    assert "total" in desk.command("totals", "--in", "USD").out
    assert desk.command("verify").status == 0


def test_an_old_rate_or_none_makes_a_total_incomplete(two_currencies):
    desk = two_currencies
    assert not desk.run().ok
    assert desk.totals(in_currency="USD")[["fx_rate", "complete"]].values.tolist() == [[1.2, False], [1, True]]
    assert desk.var(by="desk", in_currency="USD")["var"].isna().all()
    pounds = desk.totals(in_currency="GBP")
    assert pounds.pv.isna().all()
    assert not pounds.complete.any()
    assert "INCOMPLETE" in desk.command("totals", "--in", "GBP").out
    assert desk.command("crif").status == 3


def test_crif_splits_each_sensitivity_between_its_tenors(two_currencies):
    desk = two_currencies
    desk.give_trades(listed("shares", "underlying", 10, SPOT))
    desk.run(through=TODAY)
    assert desk.command("crif").status == 0
    rows, risk = desk.crif(), desk.risk().set_index("trade_id").loc["euros"]
    assert set(zip(rows.TradeID, rows.PortfolioID, strict=True)) == {("dollars", "Bank"), ("euros", "Bank")}
    rows = rows.query("TradeID == 'euros'").set_index("RiskType")
    assert rows.loc["Risk_EquityVol", ["Qualifier", "Bucket", "Label1", "Amount"]].values.tolist() == [
        ["SIM", "11", tenor, approx(risk.vega / 2)] for tenor in ("1m", "3m")
    ]
    assert rows.Amount["Risk_IRCurve"].sum() == approx(risk.rho)
    assert rows.AmountUSD["Risk_FX"] == approx(1.2 * desk.mark("euros").pv / 100)


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        (
            "Date,USD,JPY,CYP,GBP,CHF,\n2024-03-04,1.1,160,N/A,0.8,0.9,\n",
            {"EURUSD": 1.1, "EURJPY": 160, "EURGBP": 0.8, "EURCHF": 0.9},
        ),
        ("DATE,DEXUSEU\n2024-03-01,.\n2024-03-04,1.1\n", {"EURUSD": 1.1}),
        ("observation_date,DEXJPUS,DEXUSUK\n2024-03-04,150,1.3\n", {"USDJPY": 150, "GBPUSD": 1.3}),
        ("date,base,quote,rate\n2024-03-04,gbp,chf,1.12\n", {"GBPCHF": 1.12}),
    ],
)
def test_each_layout_has_its_own_direction(tmp_path, text, rates):
    (tmp_path / "rates.csv").write_text(text)
    rows = Desk.read(tmp_path / "rates.csv")
    assert dict(zip(rows.base + rows.quote, rows.rate, strict=True)) == rates


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,USD,JPY,GBP,CHF,EUR\n2024-03-04,1,150,0.8,0.9,0.92\n", "not the ECB's"),
        ("date,base,quote,rate\n2024-03-04,EUR,USD,0\n", "rates.csv:2"),
        ("date,base,quote,rate\n2024-03-04,EUR,EUR,1\n", "same currency"),
    ],
)
def test_rates_that_cannot_be_are_refused(tmp_path, text, cause):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(RiskEngineError, match=cause):
        Desk.read(tmp_path / "rates.csv")
