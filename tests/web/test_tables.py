"""A page shows a column as its own table declares it, even where another table has a column of that name."""

import re

import pytest
from pytest import approx

from riskengine.pricing.heston import Heston
from tests.desks import desk_maker, trade
from tests.web.test_guards import visitor

MODEL = Heston(0.03, 2.0, 0.045, 0.4, -0.7)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("desk"), postgres=False) as make:
        desk = make()
        desk.market(MODEL)
        desk.give_trades(trade())
        desk.run()
        yield visitor(desk)


def first_row(client, name):
    """The text of each cell in a table's first row, by its heading."""
    page = client.get(f"/tables/{name}").text
    headings = re.findall(r"<th[^>]*><a[^>]*>(.*?)</a>", page)
    return dict(zip(headings, re.findall(r"<td[^>]*>(.*?)</td>", page), strict=False))


def test_hestons_theta_and_rho_are_not_rounded_like_the_greeks_of_those_names(client):
    shown = first_row(client, "heston")
    assert (float(shown["Theta"]), float(shown["Rho"])) == approx((MODEL.theta, MODEL.rho), rel=0.02)


def test_a_stress_loss_is_not_headed_as_the_days_pnl(client):
    assert [each for each in first_row(client, "stress") if "P&amp;L" in each] == [
        "Stress P&amp;L",
        "Stress P&amp;L before hedges",
    ]
