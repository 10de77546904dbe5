from dataclasses import replace

import numpy as np
import pytest

from riskengine.market.black import implied_total_vol
from riskengine.pricing.validation import carr_lee as validation_carr_lee
from riskengine.pricing.validation.basis import BCC, check, heston_smile
from riskengine.pricing.validation.checks import Check, reference_checks


@pytest.fixture(scope="module")
def checks():
    return reference_checks()


def test_every_reference_value_is_met(checks):
    assert [row for row in checks if not row.ok] == []


def test_every_source_is_checked(checks):
    assert {row.source for row in checks} == {
        "Broadie and Jain",
        "Carr and Lee",
        "Rolloos",
        "Gatheral",
        "QuantLib",
        "Daily simulation",
    }


def test_each_check_has_its_own_name(checks):
    assert len({(row.source, row.quantity) for row in checks}) == len(checks)


def test_a_fault_in_the_code_is_a_miss(monkeypatch):
    monkeypatch.setattr(validation_carr_lee.synthetic, "STRADDLES", 1.26)
    missed = [row.quantity for row in validation_carr_lee.carr_lee_checks() if not row.ok]
    assert "Table B.1 volatility swap" in missed


def test_the_checked_value_is_the_one_to_meet_and_to_its_last_digit():
    row = check("source", "quantity", 1.2004, paper="1.3", checked="1.200")
    assert row == Check("source", "quantity", 1.3, 1.2, 1.2004, 0.0005)
    assert [replace(row, ours=ours).ok for ours in (1.2004, 1.2006, 1.3, np.nan)] == [
        True,
        False,
        False,
        False,
    ]


def test_without_a_checked_value_the_printed_one_is_met():
    row = check("source", "quantity", 1.2004, paper="1.3", checked="1.200")
    assert replace(row, checked=None, ours=1.3).ok


def test_the_mixture_is_the_models_smile():
    k = np.linspace(-0.3, 0.2, 23)
    exact = implied_total_vol(k, BCC.price(k, 0.5, k >= 0))
    assert heston_smile(BCC, 0.5).total_vol(k) == pytest.approx(exact, abs=1e-8)
