from dataclasses import replace

import numpy as np
import pytest

from riskengine.pricing.heston import Heston
from tests.market.chains import expiry_in, forward_in, in_bp, joined, simulated, surface_of

MODEL = Heston(0.03, 3, 0.05, 1.0, -0.75)
SESSIONS = [42, 63, 126, 189, 252, 378]
STRIKES = np.arange(600.0, 7001.0, 25)


def expiry(sessions, lowest=0.0):
    strikes = STRIKES[lowest * forward_in(sessions, 4000) < STRIKES]
    return simulated(MODEL.price, [sessions], strikes, 4000, spread=0.1, decimals=2)


def errors(surface):
    """Return the error in each slice's variance strike against Heston's closed form, in bp."""
    return [
        in_bp(each.smile.total_variance, each.sessions)
        - in_bp(MODEL.total_variance(each.sessions / 252), each.sessions)
        for each in surface.slices
    ]


@pytest.mark.parametrize("phase", [0, 1])
def test_every_other_expiry_cut_keeps_its_exact_variance_strike(phase):
    chain = joined(*(expiry(n, 0.7 * (at % 2 == phase)) for at, n in enumerate(SESSIONS)))
    surface = surface_of(chain, 4000)
    assert errors(surface)[:5] == pytest.approx([0] * 5, abs=10)
    assert not any(each.flag for each in surface.slices)


def test_a_wide_far_quote_does_not_turn_the_wings_of_others():
    neighbour = expiry(189)
    far = ~neighbour.call & (neighbour.strike <= 700)
    wide = replace(neighbour, ask=np.where(far, 10 * neighbour.ask, neighbour.ask))
    sound, noisy = (errors(surface_of(joined(expiry(126, 0.7), each), 4000))[0] for each in (neighbour, wide))
    assert noisy == pytest.approx(sound, abs=2)


def test_a_wing_with_nothing_to_borrow_is_flagged():
    alone = surface_of(expiry(252, 0.8), 4000).slices[0]
    among = surface_of(joined(expiry(252, 0.8), expiry(378)), 4000).slices[0]
    assert among.expiry == expiry_in(252)
    assert 0.2 < among.extrapolated_share < 0.5
    assert "beyond the strikes of every expiry" in alone.flag
    assert not among.flag
