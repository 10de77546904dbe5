"""From tickets to orders, to a broker's executions, and back to the next run. All executions are made up."""

import io
from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

from riskengine import RiskEngineError
from tests.desks import BCC, SPOT, TODAY, day, listed, trade


def issue_orders(desk, *trades):
    desk.market(BCC, tick=0.05)
    desk.give_trades(*trades)
    desk.run()
    return desk.orders()


def executions(basket, share, first_id=0, **changes):
    """Return the executions that Interactive Brokers would report if ``share`` of each order filled at its limit."""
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


@pytest.fixture(scope="module")
def partly_done(new_shared_desk):
    """The results as two books' strips go out in a basket, 40% is executed, and the next day is run."""
    desk = new_shared_desk()
    books = [trade("A", side="sell", book="one", vega_notional=300_000), trade("B", side="sell", book="two")]
    issue_orders(desk, *books)
    basket, options = basket_of(desk), desk.tickets().query("instrument != 'underlying'")
    done = executions(basket, 0.4)
    # Half come back with no reference, and are matched by their terms.
    done.loc[done.index[::2], "OrderReference"] = None
    desk.give(done)
    desk.give(done.assign(Notes="sent again"))
    desk.run()
    results = SimpleNamespace(desk=desk, basket=basket, options=options, done=done, basket_left=basket_of(desk))
    results.executions, results.fills, results.pnl = desk.executions(), desk.fills(), desk.pnl()
    desk.next_day(1, SPOT, BCC, tick=0.05)
    desk.run()
    return results


def test_the_basket_holds_every_option_ticket(partly_done):
    assert partly_done.basket.Quantity.sum() == partly_done.options.quantity.sum()


def test_limit_prices_are_on_valid_ticks(partly_done):
    assert ((partly_done.basket.LmtPrice / 0.05).round(6) % 1 == 0).all()


def test_executions_are_matched_by_reference_or_by_terms(partly_done):
    assert set(partly_done.executions.status) == {"matched"}


def test_executions_reduce_the_basket_once_even_if_sent_again(partly_done):
    assert partly_done.basket_left.Quantity.sum() == partly_done.basket.Quantity.sum() - partly_done.done.Quantity.sum()


def test_executions_are_shared_between_books_in_proportion_to_their_tickets(partly_done):
    by_book = partly_done.fills.groupby("book").quantity.sum()
    assert by_book["one"] / by_book["two"] == approx(3, rel=0.15)


def test_fills_record_the_broker_and_its_commission(partly_done):
    assert set(partly_done.fills.counterparty) == {"Interactive Brokers"}
    assert partly_done.fills.fee.sum() == approx(0.5 * partly_done.done.Quantity.sum())


def test_slippage_is_what_was_paid_above_mid(partly_done):
    done, mids = partly_done.done, partly_done.options.groupby(["strike", "instrument"]).price.first().droplevel(1)
    paid = 100 * (done.Quantity * (done.TradePrice - done.Strike.map(mids))).sum()
    assert partly_done.fills.slippage.sum() == approx(paid)


def test_the_prices_and_commissions_of_executions_are_cash_flows(partly_done):
    done, cash = partly_done.done, partly_done.pnl.cash_flows.sum()
    assert cash == approx(-100 * (done.Quantity * done.TradePrice).sum() - 0.5 * done.Quantity.sum())


def test_the_next_day_asks_only_for_what_is_still_missing(partly_done):
    second = partly_done.desk.tickets().query("instrument != 'underlying'")
    assert (second.vega_after - second.vega_before).sum() == approx(0.6 * 400_000, rel=0.06)


def test_a_desk_with_partial_executions_follows_from_its_log(partly_done):
    assert partly_done.desk.verify().empty


@pytest.fixture(scope="module")
def crossed(new_shared_desk):
    """The one order of two books with opposite swaps, its exports, and the desk once it is filled at its limit."""
    desk = new_shared_desk()
    opposite = [trade("A", "volatility_swap", book="one"), trade("B", "volatility_swap", book="two", side="sell")]
    opposite[1]["vega_notional"] = 25_000
    (order,) = issue_orders(desk, *opposite).itertuples()
    results = SimpleNamespace(desk=desk, order=order, tickets=desk.tickets().set_index("book"))
    results.rfq, results.basket = (desk.command("orders", "--as", form) for form in ("rfq", "basket"))
    desk.fill(order.order_id, price=order.limit_price, counterparty="DEALER")
    return results


def test_opposite_tickets_are_crossed_and_only_the_rest_is_ordered(crossed):
    order, tickets = crossed.order, crossed.tickets
    assert tickets.reason.str.contains(f"{tickets.quantity['two']:,.0f} of it is crossed").all()
    assert (order.side, order.crossed) == ("sell", tickets.quantity["two"])
    assert order.quantity == tickets.quantity["one"] - tickets.quantity["two"]


def test_only_the_uncrossed_quantity_pays_the_spread(crossed):
    order = crossed.order
    assert order.cost == approx(0.25 * order.quantity)
    assert order.limit_price == approx(order.price - 0.25, abs=0.01)


def test_a_request_for_quote_gives_the_size_but_not_the_side(crossed):
    assert f"Vega notional USD {crossed.order.quantity:,.0f}" in crossed.rfq.out
    assert "sell" not in crossed.rfq.out


def test_a_swap_is_left_out_of_the_basket_with_a_note(crossed):
    assert "not in the basket" in crossed.basket.err


def test_filling_an_order_books_the_cross_at_mid_and_the_rest_at_the_dealers_price(crossed):
    order, fills = (
        crossed.order,
        crossed.desk.fills().groupby("counterparty").agg({"quantity": "sum", "slippage": "sum"}),
    )
    assert fills.loc["internal"].tolist() == approx([2 * order.crossed, 0])
    assert fills.loc["DEALER"].tolist() == approx([order.quantity, order.quantity * (order.price - order.limit_price)])
    assert crossed.desk.orders().empty


def test_an_execution_that_matches_nothing_is_kept_and_listed_until_it_is_booked(desk):
    issue_orders(desk, trade(side="sell"))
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


def test_flex_xml_is_read_like_the_table(desk):
    issue_orders(desk, trade(side="sell"))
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
    issue_orders(desk, trade(side="sell"))
    legs = desk.tickets().query("instrument != 'underlying'")
    assert len(desk.fill(legs.ticket_id.iloc[0])) == 1
    with pytest.raises(RiskEngineError, match="for one leg"):
        desk.fill(legs.package.iloc[0], price=3.0)
    assert len(desk.fill(legs.package.iloc[0])) == len(legs) - 1


@pytest.fixture(scope="module")
def late_fill(new_shared_desk):
    """A swap ticket whose fill, on the next day and a point lower, is recorded after a further day has been run."""
    desk = new_shared_desk()
    issue_orders(desk, trade(product="volatility_swap"))
    (ticket,) = desk.tickets().itertuples()
    for on in (1, 2):
        desk.next_day(on, SPOT, BCC, tick=0.05)
    desk.run()
    before = desk.totals(day(1)).pnl.item()
    with pytest.raises(RiskEngineError) as refusal:
        desk.fill(ticket.ticket_id)
    desk.fill(ticket.ticket_id, date=day(1), price=ticket.price - 1)
    return SimpleNamespace(desk=desk, ticket=ticket, pnl_before=before, refusal=refusal, run=desk.run())


def test_a_late_fill_with_no_date_is_refused(late_fill):
    assert late_fill.refusal.match("give the date")


def test_a_swap_that_is_filled_late_starts_on_the_day_of_the_fill(late_fill):
    held = late_fill.desk.positions().query("hedge").iloc[0]
    assert (held.start_date.date(), held.expected_n) == (day(1), 62)


def test_a_late_fill_restates_the_days_since(late_fill):
    desk = late_fill.desk
    assert late_fill.run.restated == [day(1), day(2)]
    change = desk.totals(day(1)).pnl.item() - late_fill.pnl_before
    assert change == approx(-late_fill.ticket.quantity, rel=0.05)
    assert desk.restatements(day(1)).pnl_change.item() == approx(change)
    assert desk.verify().empty


def test_a_late_fill_is_not_asked_for_again(late_fill):
    # Done a point lower, the same vega is a twentieth more variance, and only that is bought back.
    (order,) = late_fill.desk.orders().itertuples()
    assert (order.side, order.quantity) == ("buy", approx(late_fill.ticket.quantity / 19, rel=0.15))


def test_voiding_a_fill_gives_it_back_to_its_ticket(desk):
    issue_orders(desk, trade(product="volatility_swap"))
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
