"""From tickets to orders, to a broker's executions, and back to the next run. All executions are made up."""

import io

import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import BCC, SPOT, TODAY, day, listed, trade


def strips(desk, *trades):
    desk.market(BCC, tick=0.05)
    desk.give_trades(*trades)
    desk.run()
    return desk.orders()


def executions(basket, share, first_id=0, **changes):
    """What Interactive Brokers would report if that share of each order were done at its limit."""
    done = (basket.Quantity * share).round()
    table = pd.DataFrame(
        {
            "AssetClass": basket.SecType,
            "Symbol": basket.Symbol,
            "Strike": basket.Strike,
            "Expiry": basket.LastTradingDayOrContractMonth.astype("Int64"),
            "Put/Call": basket.Right,
            "DateTime": f"{TODAY:%Y%m%d};160500",
            "Buy/Sell": basket.Action,
            "Quantity": done.where(basket.Action == "BUY", -done),
            "TradePrice": basket.LmtPrice,
            "IBCommission": -0.5 * done,
            "IBExecID": [f"e.{first_id + number}" for number in range(len(basket))],
            "OrderReference": basket.BasketTag,
        }
    )
    return table[done > 0].assign(**changes)


def basket_of(desk):
    return pd.read_csv(io.StringIO(desk.command("orders", "--as", "basket").out)).query("SecType == 'OPT'")


def test_tickets_to_a_basket_to_partial_executions_and_back_to_the_rest(desk):
    books = [trade("A", side="sell", book="one", vega_notional=300_000), trade("B", side="sell", book="two")]
    strips(desk, *books)
    basket = basket_of(desk)
    options = desk.tickets().query("instrument != 'underlying'")
    assert basket.Quantity.sum() == options.quantity.sum()
    assert ((basket.LmtPrice / 0.05).round(6) % 1 == 0).all()
    done = executions(basket, 0.4)
    # Half come back with no reference, and are matched by their terms.
    done.loc[done.index[::2], "OrderReference"] = None
    desk.give(done)
    desk.give(done.assign(Notes="sent again"))
    desk.run()
    assert set(desk.executions().status) == {"matched"}
    assert basket_of(desk).Quantity.sum() == basket.Quantity.sum() - done.Quantity.sum()
    fills = desk.fills()
    by_book = fills.groupby("book").quantity.sum()
    assert by_book["one"] / by_book["two"] == approx(3, rel=0.15)
    assert set(fills.counterparty) == {"Interactive Brokers"}
    assert fills.fee.sum() == approx(0.5 * done.Quantity.sum())
    mids = options.groupby(["strike", "instrument"]).price.first().droplevel(1)
    paid = 100 * (done.Quantity * (done.TradePrice - done.Strike.map(mids))).sum()
    assert fills.slippage.sum() == approx(paid)
    cash = desk.pnl().cash_flows.sum()
    assert cash == approx(-100 * (done.Quantity * done.TradePrice).sum() - 0.5 * done.Quantity.sum())
    # The next day asks for what is still missing, and not for the whole again.
    desk.next_day(1, SPOT, BCC, tick=0.05)
    desk.run()
    second = desk.tickets().query("instrument != 'underlying'")
    assert (second.vega_after - second.vega_before).sum() == approx(0.6 * 400_000, rel=0.06)
    assert desk.verify().empty


def test_what_offsets_is_crossed_at_mid_and_only_the_rest_pays_the_spread(desk):
    opposite = [trade("A", "volatility_swap", book="one"), trade("B", "volatility_swap", book="two", side="sell")]
    opposite[1]["vega_notional"] = 25_000
    (order,) = strips(desk, *opposite).itertuples()
    tickets = desk.tickets().set_index("book")
    assert tickets.reason.str.contains(f"{tickets.quantity['two']:,.0f} of it is crossed").all()
    assert (order.side, order.crossed) == ("sell", tickets.quantity["two"])
    assert order.quantity == tickets.quantity["one"] - tickets.quantity["two"]
    assert order.cost == approx(0.25 * order.quantity)
    assert order.limit_price == approx(order.price - 0.25, abs=0.01)
    text = desk.command("orders", "--as", "rfq").out
    assert f"Vega notional USD {order.quantity:,.0f}" in text
    assert "sell" not in text
    assert "not in the basket" in desk.command("orders", "--as", "basket").err
    desk.fill(order.order_id, price=order.limit_price, counterparty="DEALER")
    fills = desk.fills().groupby("counterparty").agg({"quantity": "sum", "slippage": "sum"})
    assert fills.loc["internal"].tolist() == approx([2 * order.crossed, 0])
    assert fills.loc["DEALER"].tolist() == approx([order.quantity, order.quantity * (order.price - order.limit_price)])
    assert desk.orders().empty


def test_an_execution_that_matches_nothing_is_kept_and_listed_until_it_is_booked(desk):
    strips(desk, trade(side="sell"))
    leg = basket_of(desk).nlargest(1, "Quantity")
    desk.give(pd.concat([executions(leg, 2), executions(leg, 1, first_id=1, Strike=1234, OrderReference=None)]))
    desk.run()
    assert desk.executions()[["status", "matched"]].values.tolist() == [
        ["partly_matched", leg.Quantity.item()],
        ["unmatched", 0],
    ]
    assert "e.0, e.1" in desk.exceptions().message.str.cat()
    desk.give_trades(listed("e.1", "put", leg.Quantity.item(), 0.05, end_date=day(63), strike=1234))
    desk.run()
    assert desk.executions().status.tolist() == ["partly_matched", "booked"]
    assert "books: e.0;" in desk.exceptions().message.str.cat()
    with pytest.raises(RiskEngineError, match=r"execution e\.0 is held as"):
        desk.give(executions(leg, 1))


def test_flex_xml_is_read_like_the_table(desk):
    strips(desk, trade(side="sell"))
    order = desk.orders().query("instrument == 'put'").iloc[-1]
    symbol = order.symbol.replace("SIM", "SIM   ")
    row = f'symbol="{symbol}" assetCategory="OPT" tradeDate="{TODAY:%Y%m%d}" buySell="BUY" tradePrice="{order.price}"'
    path = desk.folder / "flex.xml"
    path.write_text(
        f"""<FlexQueryResponse><FlexStatements><FlexStatement><Trades>
        <Trade {row} quantity="1" ibExecID="x.1" ibCommission="-1.1" levelOfDetail="EXECUTION"/>
        <Trade {row} quantity="1" ibExecID="" ibCommission="-1.1" levelOfDetail="ORDER"/>
        </Trades></FlexStatement></FlexStatements></FlexQueryResponse>"""
    )
    desk.ingest(path)
    assert desk.fills()[["ticket_id", "quantity", "fee"]].values.tolist() == [[order.ticket_ids, 1, 1.1]]


def test_a_package_fills_every_leg_and_a_leg_only_itself(desk):
    strips(desk, trade(side="sell"))
    legs = desk.tickets().query("instrument != 'underlying'")
    assert len(desk.fill(legs.ticket_id.iloc[0])) == 1
    with pytest.raises(RiskEngineError, match="for one leg"):
        desk.fill(legs.package.iloc[0], price=3.0)
    assert len(desk.fill(legs.package.iloc[0])) == len(legs) - 1


def test_a_late_fill_starts_on_its_day_restates_it_and_is_not_asked_for_again(desk):
    strips(desk, trade(product="volatility_swap"))
    (ticket,) = desk.tickets().itertuples()
    for on in (1, 2):
        desk.next_day(on, SPOT, BCC, tick=0.05)
    desk.run()
    before = desk.totals(day(1)).pnl.item()
    with pytest.raises(RiskEngineError, match="give the date"):
        desk.fill(ticket.ticket_id)
    desk.fill(ticket.ticket_id, date=day(1), price=ticket.price - 1)
    assert desk.run().restated == [day(1), day(2)]
    held = desk.positions().query("hedge").iloc[0]
    assert (held.start_date.date(), held.expected_n) == (day(1), 62)
    change = desk.totals(day(1)).pnl.item() - before
    assert change == approx(-ticket.quantity, rel=0.05)
    assert desk.restatements(day(1)).pnl_change.item() == approx(change)
    # Done a point lower, the same vega is a twentieth more variance, and only that is bought back.
    (order,) = desk.orders().itertuples()
    assert (order.side, order.quantity) == ("buy", approx(ticket.quantity / 19, rel=0.15))
    assert desk.verify().empty


def test_voiding_a_fill_gives_it_back_to_its_ticket(desk):
    strips(desk, trade(product="volatility_swap"))
    (ticket,) = desk.tickets().itertuples()
    desk.void(desk.fill(ticket.ticket_id).trade_id.item())
    desk.run()
    assert desk.tickets()[["ticket_id", "status", "filled"]].values.tolist() == [[ticket.ticket_id, "open", 0]]
    assert desk.fill(ticket.ticket_id).trade_id.item() == f"{ticket.ticket_id}-2"
    desk.run()
    assert desk.verify().empty


def test_listed_lots_are_netted_at_their_average_cost(desk):
    desk.market()
    terms = {"end_date": day(63), "strike": 4000, "hedge": False}
    lots = [listed("1", "call", 10, 150, **terms), listed("2", "call", 30, 170, **terms)]
    lots += [listed("3", "call", 15, 200, side="sell", **terms)]
    lots += [listed("4", "underlying", 5, SPOT), listed("5", "underlying", 5, SPOT, side="sell")]
    desk.give_trades(trade(), *lots)
    desk.run()
    (row,) = desk.positions(net=True).itertuples()
    assert (row.symbol, row.quantity, row.average_price) == (f"SIM{day(63):%y%m%d}C04000000", 25, 165)
    assert row.pv == approx(25 * 100 * SPOT * 0.0398776, rel=1e-3)
