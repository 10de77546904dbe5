"""Figures in a reporting currency and the CRIF file, checked by direct sums. The exchange rates are made up."""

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


@pytest.fixture(scope="module")
def two_currencies(new_shared_desk):
    """The same swap in dollars and in euros, before any run, with two days of markets and one of exchange rates."""
    desk = new_shared_desk(CONFIG)
    desk.market(expiries=(21, 63), rate=0.03)
    terms = {"strike": 18.0, "end": 42, "counterparty": "Bank", "vega_notional": 90_000}
    desk.give_trades(trade("dollars", **terms), trade("euros", currency="EUR", **terms))
    desk.give([euro(0, 1.2), {"date": TODAY, "base": "USD", "quote": "JPY", "rate": 150}])
    desk.next_day(1, SPOT * 1.01, flat(21), expiries=(21, 63))
    return desk


@pytest.fixture(scope="module")
def converted(new_shared_desk, two_currencies):
    """Both days are run, and the euro rises from 1.20 to 1.25 dollars."""
    desk = new_shared_desk(copy_of=two_currencies)
    desk.give([euro(1, 1.25)])
    assert desk.run().ok
    return desk


def test_totals_are_converted_at_the_days_rate(converted):
    own, totals = converted.totals(), converted.totals(in_currency="USD")
    assert totals[["from_currency", "fx_rate", "complete"]].values.tolist() == [["EUR", 1.25, True], ["USD", 1, True]]
    assert totals.vega.tolist() == approx((own.vega * [1.25, 1]).tolist())


def test_converted_pnl_is_the_change_in_converted_value(converted):
    own, totals, before = converted.totals(), converted.totals(in_currency="USD"), converted.totals(TODAY).pv
    assert totals.pnl.sum() == approx(own.pv @ [1.25, 1] - before @ [1.2, 1])
    assert converted.pnl(in_currency="USD", to_date="inception").total.sum() == approx(totals.pv.sum())


def test_the_pnl_from_a_move_in_the_exchange_rate_is_shown_separately(converted):
    pnl, before = converted.pnl(in_currency="USD").set_index("trade_id"), converted.totals(TODAY).pv
    assert pnl.fx.to_dict() == approx({"dollars": 0, "euros": 0.05 * before[0]})


def test_a_trade_that_changes_book_leaves_the_days_fx_pnl_in_its_old_book(new_desk, converted):
    desk = new_desk(copy_of=converted)
    desk.amend("euros", day(1), book="other")
    desk.run()
    fx = desk.pnl(by="book", in_currency="USD").groupby("book").fx.sum()
    assert fx.to_dict() == approx({"b": 0.05 * desk.totals(TODAY).pv[0], "other": 0})


def test_a_trade_that_has_lost_its_price_adds_no_fx_pnl_to_its_book(new_desk, converted):
    desk = new_desk(copy_of=converted)
    desk.give_trades(trade("settling", start=-1, end=1, currency="EUR", last_level="settlement", strike=10.0))
    desk.give_returns([0.01])
    desk.run()
    trades, books = (desk.pnl(by=by, in_currency="USD") for by in ("trade", "book"))
    assert trades.total.isna().tolist() == [False, False, True]
    assert books.total.sum() == approx(trades.total.sum())


def test_a_rate_that_is_not_quoted_is_crossed_from_two_that_are(converted):
    assert converted.risk(TODAY, in_currency="JPY").fx_rate.tolist() == approx([150, 180])


def test_the_desks_value_at_risk_covers_every_currency(converted):
    # The two trades differ only in their discounting, so their risks add.
    own = converted.var()["var"]
    assert converted.var(by="desk", in_currency="USD")["var"].item() == approx(own @ [1.25, 1], rel=1e-4)


def test_the_desks_limit_applies_to_the_sum_over_its_currencies(converted):
    (breach,) = converted.exceptions().query("kind == 'breach'").message
    assert f"vega is {converted.totals(in_currency='USD').vega.sum():,.0f} USD" in breach


def test_the_totals_command_prints_a_total_in_the_reporting_currency(converted):
    assert "total" in converted.command("totals", "--in", "USD").out


def test_a_desk_with_exchange_rates_verifies(converted):
    assert converted.command("verify").status == 0


@pytest.fixture(scope="module")
def old_rate(new_shared_desk, two_currencies):
    """Both days are run, and the second has no exchange rate of its own."""
    desk = new_shared_desk(copy_of=two_currencies)
    assert not desk.run().ok
    return desk


def test_a_total_at_an_earlier_days_rate_is_incomplete(old_rate):
    assert old_rate.totals(in_currency="USD")[["fx_rate", "complete"]].values.tolist() == [[1.2, False], [1, True]]


def test_the_desk_has_no_value_at_risk_without_the_days_rate(old_rate):
    assert old_rate.var(by="desk", in_currency="USD")["var"].isna().all()


def test_a_total_in_a_currency_with_no_rate_is_blank_and_incomplete(old_rate):
    pounds = old_rate.totals(in_currency="GBP")
    assert pounds.pv.isna().all()
    assert not pounds.complete.any()
    assert "INCOMPLETE" in old_rate.command("totals", "--in", "GBP").out


def test_crif_exits_with_3_without_the_days_rate(old_rate):
    assert old_rate.command("crif").status == 3


@pytest.fixture(scope="module")
def with_shares(new_shared_desk, two_currencies):
    """The two swaps and some shares, after the first day."""
    desk = new_shared_desk(copy_of=two_currencies)
    desk.give_trades(listed("shares", "underlying", 10, SPOT))
    desk.run(through=TODAY)
    return desk


@pytest.fixture(scope="module")
def euro_crif(with_shares):
    return with_shares.crif().query("TradeID == 'euros'").set_index("RiskType")


def test_crif_exits_with_0_on_a_complete_day(with_shares):
    assert with_shares.command("crif").status == 0


def test_crif_lists_the_swaps_by_counterparty_and_leaves_out_the_shares(with_shares):
    rows = with_shares.crif()
    assert set(zip(rows.TradeID, rows.PortfolioID, strict=True)) == {("dollars", "Bank"), ("euros", "Bank")}


def test_crif_splits_each_sensitivity_between_its_tenors(with_shares, euro_crif):
    risk = with_shares.risk().set_index("trade_id").loc["euros"]
    assert euro_crif.loc["Risk_EquityVol", ["Qualifier", "Bucket", "Label1", "Amount"]].values.tolist() == [
        ["SIM", "11", tenor, approx(risk.vega / 2)] for tenor in ("1m", "3m")
    ]
    assert euro_crif.Amount["Risk_IRCurve"].sum() == approx(risk.rho)


def test_crif_gives_a_hundredth_of_a_foreign_trades_value_as_its_currency_risk(with_shares, euro_crif):
    assert euro_crif.AmountUSD["Risk_FX"] == approx(1.2 * with_shares.mark("euros").pv / 100)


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
def test_each_layout_of_exchange_rates_is_read_with_the_right_base_currency(tmp_path, text, rates):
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
def test_impossible_exchange_rates_are_refused(tmp_path, text, cause):
    (tmp_path / "rates.csv").write_text(text)
    with pytest.raises(RiskEngineError, match=cause):
        Desk.read(tmp_path / "rates.csv")


def test_a_day_with_no_open_trade_and_no_payment_has_no_exposure(desk):
    desk.market()
    desk.run()
    assert desk.exposure().empty
