import datetime as dt

import numpy as np
import pytest

from riskengine.errors import PricingError
from riskengine.market.curve import Curve
from riskengine.market.vix import term_variance, thirty_day_index, vix
from tests.market.chains import CALENDAR, DAY, RATE, expiry_in, flat, joined, simulated

STRIKES = np.arange(50.0, 180.0, 0.25)


def term(days, vol, **terms):
    """Return a flat chain that expires in ``days`` calendar days, with ``vol`` annualized in calendar time."""
    sessions = int(CALENDAR.count(DAY, DAY + dt.timedelta(days=days)))
    years = (expiry_in(sessions) - DAY).days / 365
    return simulated(flat(vol * np.sqrt(252 * years / sessions)), [sessions], STRIKES, **terms)


def index_of(*chains):
    return vix(joined(*chains), DAY, CALENDAR, Curve.flat(RATE))


def test_the_white_papers_sample(market_data):
    terms = []
    for name, minutes, rate in (("near", 35_924, 0.000305), ("next", 46_394, 0.000286)):
        table = np.loadtxt(market_data / "vix" / "white-paper" / f"vix{name}term.dat").T
        terms.append((minutes, term_variance(table[0], table[[1, 3]], table[[2, 4]], minutes, rate)))
    assert [variance for _, variance in terms] == pytest.approx([0.01846292, 0.01882101], abs=5e-9)
    assert thirty_day_index(*terms) == pytest.approx(13.685821, abs=5e-7)


def test_the_strip_skips_one_zero_bid_and_stops_at_two():
    strike = np.array([50.0, 60, 70, 80, 85, 90, 100, 110])
    bid = np.array([[50, 40, 30, 20, 15, 11, 3, 1], [9, 0, 0, 0.5, 0, 1, 3, 11]])
    by_hand = 2 * 10 * (0.5 / 80**2 + 1 / 90**2 + 3 / 100**2 + 1 / 110**2)
    assert term_variance(strike, bid, np.maximum(bid, 0.05), 525_600, 0.0) == pytest.approx(by_hand)


def test_only_the_fridays_around_thirty_days_count():
    # The day is a Friday, and Good Friday moves the expiry four weeks later to the Thursday.
    others = [term(days, 0.5) for days in (21, 31, 32, 42)]
    assert index_of(term(27, 0.2), term(35, 0.2), *others) == pytest.approx(20, abs=0.02)


def test_the_am_series_goes_before_the_pm():
    morning = term(35, 0.2, am=True, root="SPX")
    both = index_of(term(27, 0.2), morning, term(35, 0.5, root="SPXW"))
    assert both == index_of(term(27, 0.2), morning)


def test_without_fridays_the_nearest_expiries_are_interpolated_in_total_variance():
    by_hand = 100 * np.sqrt((19 / 35 * 14 * 0.04 + 16 / 35 * 49 * 0.09) / 30)
    assert index_of(term(7, 0.5), term(14, 0.2), term(49, 0.3)) == pytest.approx(by_hand, abs=0.02)


def test_a_chain_with_no_expiry_beyond_thirty_days_is_refused():
    with pytest.raises(PricingError, match="beyond 30 days: the chain has no such expiry"):
        index_of(term(14, 0.2))


def test_a_near_expiry_with_no_puts_is_refused():
    near = term(14, 0.2)
    with pytest.raises(PricingError, match=r"within 30 days.*both a call and a put"):
        index_of(near.take(near.call), term(49, 0.2))
