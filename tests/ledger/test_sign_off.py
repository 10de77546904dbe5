"""Signed days never change, and P&L since inception is the same as if nothing had been signed off."""

import datetime as dt
import random
from types import SimpleNamespace

import pandas as pd
import pytest

from riskengine import RiskEngineError
from tests.desks import SPOT, TODAY, closes, day, listed, trade

SPOTS = [SPOT, 4040.0, 3990.0, 4010.0, 3950.0, 3975.0]
LIGHT = "[risk]\nspot_gaps = [0]\nvol_shifts = [0]"


def opened(new_desk, *trades):
    desk = new_desk(LIGHT)
    desk.market(returns=[0.01, -0.012] * 3, expiries=(21, 63))
    desk.give_trades(*trades)
    desk.run()
    return desk


def advance(desk, on):
    desk.next_day(on, SPOTS[on], expiries=(21, 63))
    desk.run()


def published(desk, through):
    return [getattr(desk, name)(through=through) for name in ("marks", "pnl", "totals", "exceptions", "cashflows")]


def since_inception(desk, by):
    return desk.pnl(to_date="inception", by=by).groupby("trade_id" if by == "trade" else "book").total.sum()


@pytest.fixture(scope="module")
def one_day(new_shared_desk):
    """A swap struck at 20, after its first day."""
    return opened(new_shared_desk, trade(strike=20.0))


@pytest.fixture(scope="module")
def two_days(new_shared_desk, one_day):
    desk = new_shared_desk(copy_of=one_day)
    advance(desk, 1)
    return desk


@pytest.fixture(scope="module")
def correction(new_shared_desk, one_day):
    """The strike is corrected to 19 when the first day is signed and the second is published."""
    desk = new_shared_desk(copy_of=one_day)
    desk.sign_off(TODAY)
    advance(desk, 1)
    signed, pnl_before, then = published(desk, TODAY), desk.pnl().iloc[0], dt.datetime.now(dt.UTC)
    desk.give_trades(trade(strike=19.0))
    return SimpleNamespace(desk=desk, signed=signed, pnl_before=pnl_before, then=then, summary=desk.run())


def test_a_correction_restates_the_open_days_and_leaves_the_signed_ones(correction):
    assert correction.summary.days == [day(1)]
    for old, new in zip(correction.signed, published(correction.desk, TODAY), strict=True):
        pd.testing.assert_frame_equal(old, new)


def test_a_correction_to_a_signed_day_is_prior_period_pnl_on_the_first_open_day(correction):
    desk = correction.desk
    # The market is flat at 20, with no interest.
    assert desk.pnl().prior_period[0] == pytest.approx(100_000 / (2 * 19) * (20**2 - 19**2), rel=5e-3)
    assert desk.pnl().unexplained[0] == pytest.approx(0, abs=0.01)


def test_the_exceptions_give_the_cause_of_prior_period_pnl(correction):
    assert "trade booked (T)" in correction.desk.exceptions().set_index("kind").message["prior_period"]


def test_an_open_day_can_be_read_as_it_was_before_a_correction(correction):
    assert correction.desk.pnl(as_known_at=correction.then).total[0] == correction.pnl_before.total


def test_a_desk_verifies_after_a_correction_to_a_signed_day(correction):
    assert correction.desk.verify().empty


@pytest.mark.parametrize(
    "books",
    [("two", "b"), *(pytest.param(each, marks=pytest.mark.slow) for each in (("two", "three"), ("two", "b", "two")))],
    ids=" then ".join,
)
def test_a_trade_moved_after_each_sign_off_has_all_its_pnl_in_its_last_book(new_desk, books):
    desk = opened(new_desk, trade(strike=18.0))
    for on, book in enumerate(books, 1):
        desk.sign_off(day(on - 1))
        desk.give([trade(strike=18.0, book=book)], force=True)
        advance(desk, on)
    expected = dict.fromkeys(("b", *books), 0.0) | {books[-1]: desk.mark().pv}
    assert since_inception(desk, "book").to_dict() == pytest.approx(expected, abs=1e-6)


def test_prior_period_pnl_includes_cash(new_desk):
    desk = opened(new_desk, trade(product="variance_call", premium=100_000))
    desk.sign_off(TODAY)
    desk.give_trades(trade(product="variance_call", premium=130_000))
    advance(desk, 1)
    assert desk.pnl().prior_period.item() == pytest.approx(-30_000)


def test_a_correction_does_not_put_a_signed_day_out_of_date(new_desk, two_days):
    desk = new_desk(copy_of=two_days)
    desk.sign_off(TODAY)
    desk.give_trades(trade(strike=19.0))
    signed, still_open = (desk.command("marks", "--date", date).err for date in (TODAY, day(1)))
    assert (signed, "`riskengine run`" in still_open) == ("", True)


@pytest.fixture(scope="module")
def with_a_stale_trade(new_shared_desk, one_day):
    desk = new_shared_desk(copy_of=one_day)
    desk.give_returns(last=1, spot=4010.0)
    desk.run(through=day(1))
    assert desk.mark().status == "stale"
    return desk


@pytest.fixture(scope="module")
def with_an_unpriced_trade(new_shared_desk):
    desk = opened(new_shared_desk, trade(), trade("NO-MARKET", underlying="XYZ"))
    assert desk.marks().status.tolist() == ["unpriced", "live"]
    return desk


@pytest.mark.parametrize("incomplete", ["with_a_stale_trade", "with_an_unpriced_trade"])
@pytest.mark.parametrize("reason", [None, "  "])
def test_an_incomplete_day_is_not_signed_without_a_reason(new_desk, request, incomplete, reason):
    desk = new_desk(copy_of=request.getfixturevalue(incomplete))
    with pytest.raises(RiskEngineError, match="has unpriced or stale trades"):
        desk.sign_off(desk.marks().date.iloc[0], reason)
    assert desk.sign_offs().empty


def test_an_incomplete_day_is_signed_with_its_reason(new_desk, with_a_stale_trade):
    desk = new_desk(copy_of=with_a_stale_trade)
    assert desk.command("sign-off", day(1), "--reason", "the vendor was down").status == 0
    assert desk.sign_offs().reason.tolist() == ["the vendor was down"]


def test_a_complete_day_is_signed_with_no_reason_although_a_later_one_is_incomplete(new_desk, with_a_stale_trade):
    desk = new_desk(copy_of=with_a_stale_trade)
    desk.sign_off(TODAY)
    assert desk.sign_offs().date.dt.date.tolist() == [TODAY]


def test_a_day_is_signed_only_once(signed_desk):
    signed_desk.sign_off(day(1))
    assert len(signed_desk.sign_offs()) == 1


def test_a_day_that_is_out_of_date_is_not_signed(new_desk, one_day):
    desk = new_desk(copy_of=one_day)
    desk.give_trades(trade(strike=21.0))
    with pytest.raises(RiskEngineError, match="and then sign off"):
        desk.sign_off(TODAY)


@pytest.fixture
def signed_desk(new_desk, two_days):
    desk = new_desk(copy_of=two_days)
    desk.sign_off(day(1))
    return desk


@pytest.mark.parametrize("words", [("run", "--from", day(1)), ("rewind", "--to", TODAY)], ids=lambda words: words[0])
def test_a_signed_day_cannot_be_reopened(signed_desk, words):
    refusal = signed_desk.command(*words)
    assert (refusal.status, "signed off through" in refusal.err) == (1, True)


def test_a_change_of_settings_leaves_signed_days_alone(signed_desk):
    signed_desk.configure(f"{LIGHT}\n[defaults]\nhedge_with = 'none'")
    assert signed_desk.run().days == []


def test_a_correction_when_every_day_is_signed_is_announced_for_the_next_day(signed_desk):
    signed_desk.void("T")
    assert "next day's prior_period P&L: trade cancelled (T)" in signed_desk.command("run").err


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
def test_sign_offs_do_not_change_total_pnl_whatever_the_order_of_corrections_and_late_fills(new_desk, seed):
    rng = random.Random(seed)
    short = {"start": -4, "end": 1, "payment_lag": 1}
    booked = [trade("LONG", start=-5), trade("SHORT", **short), trade("VOID", start=-2), trade("MOVED", start=-3)]
    signing, plain = desks = [opened(new_desk, *booked) for _ in range(2)]

    def late_fill(desk):
        if desk is signing:
            tickets = desk.tickets(start=TODAY).query("instrument in ('call', 'put')")
            ticket = tickets.iloc[rng.randrange(len(tickets))]
            fill = desk.fill(ticket.ticket_id, quantity=1, price=19.5, date=ticket.date, force=True).iloc[0]
            terms = {name: ticket[name] for name in ("book", "side", "strike", "root", "settlement")}
            terms |= {"trade_date": ticket.date, "end_date": ticket.expiry}
            plain.give_trades(listed(fill.trade_id, ticket.instrument, 1, 19.5, **terms))

    corrections = [
        lambda desk: desk.give_trades(trade("LONG", start=-5, strike=22.0)),
        lambda desk: desk.give_trades(trade("SHORT", strike=17.0, **short)),
        lambda desk: desk.give_trades(trade("MOVED", start=-3, book="other")),
        lambda desk: desk.give_trades(trade("FORGOTTEN", start=-3, end=1, payment_lag=0)),
        lambda desk: desk.give(closes(last=-1, spot=4025.0)),
        lambda desk: desk.give(closes(last=0, spot=4004.0)),
        lambda desk: desk.void("VOID"),
        lambda desk: desk.unwind("LONG", TODAY, 5000.0, 0.25),
        late_fill,
    ]
    rng.shuffle(corrections)
    frozen = {}
    for on in range(1, len(SPOTS)):
        for _ in range(min(len(corrections), rng.randint(1, 3)) if on < len(SPOTS) - 1 else len(corrections)):
            if rng.random() < 0.6:
                signing.run()
                through = day(rng.randrange(max(0, on - 2), on))
                signing.sign_off(through)
                frozen.setdefault(through, published(signing, through))
            correct = corrections.pop()
            for desk in desks:
                correct(desk)
        advance(signing, on)
        plain.next_day(on, SPOTS[on], expiries=(21, 63))
    plain.run()

    assert signing.pnl(start=TODAY).prior_period.abs().sum() > 1000
    for through, tables in frozen.items():
        for old, new in zip(tables, published(signing, through), strict=True):
            pd.testing.assert_frame_equal(old, new)
    assert since_inception(signing, "book").sub(since_inception(plain, "book"), fill_value=0).abs().max() < 0.01
    by_trade = since_inception(signing, "trade").groupby(lambda name: name.removesuffix(" (as signed)")).sum()
    assert by_trade.sub(since_inception(plain, "trade"), fill_value=0).abs().max() < 0.01
    assert signing.verify().empty
