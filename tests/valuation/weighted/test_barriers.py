"""Swaps with barriers, against sums by hand, identities, normal integrals and a daily simulation."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

from riskengine import RiskEngineError
from riskengine.pricing.heston import Heston
from riskengine.pricing.monte_carlo import simulate
from tests.desks import BCC, SPOT, TODAY, closes, day, flat, trade

pytestmark = pytest.mark.slow

CORRIDOR, CONDITIONAL, KNOCK_OUT = (f"{name}_variance_swap" for name in ("corridor", "conditional", "knock_out"))
UNHEDGED = '[defaults]\nhedge_with = "none"'
OTHER = Heston(0.05, 2.0, 0.035, 0.5, -0.7)
DRIFT, AHEAD, PAST = 0.05, 126, 40


def variance_and_share(terms, levels):
    """Return each path's weighted variance A and the share D/N of its strike that is paid. Each row is one path."""
    lower, upper = terms.get("lower_barrier", 0), terms.get("upper_barrier", np.inf)
    inside, test = (levels >= lower) & (levels <= upper), terms.get("barrier_test", "both")
    weights = {"previous": inside[:, :-1], "current": inside[:, 1:], "both": inside[:, :-1] & inside[:, 1:]}[test]
    if terms["product"] == KNOCK_OUT:
        weights = np.logical_and.accumulate((levels > lower) & (levels < upper), axis=1)[:, :-1]
    if terms["product"] == "gamma_swap":
        weights = levels[:, 1:] / levels[:, :1]
    paid = weights.mean(axis=1) if terms["product"] in (CONDITIONAL, KNOCK_OUT) else np.ones(len(levels))
    return 252e4 * (weights * np.diff(np.log(levels)) ** 2).mean(axis=1), paid


def payoff(terms, levels):
    variance, paid = variance_and_share(terms, levels)
    strike = terms["strike"]
    return (
        100_000 / (2 * strike) * (np.fmin(variance, (terms.get("cap", np.nan) * strike) ** 2 * paid) - strike**2 * paid)
    )


@cache
def simulated_paths():
    return SPOT * np.exp(simulate(OTHER, AHEAD / 252, AHEAD, 40_000, seed=7, drift=DRIFT).log_spot)


def controlled_mean(samples):
    """Return the samples' mean, with each month's level and squared returns as control variates."""
    paths, ends = simulated_paths(), np.arange(21, AHEAD + 1, 21)
    squares = np.cumsum(np.diff(np.log(paths)) ** 2, axis=1)[:, ends - 1] - OTHER.total_variance(ends / 252)
    noise = np.hstack([paths[:, ends] / SPOT - np.exp(DRIFT * ends / 252), squares])
    return np.linalg.lstsq(np.column_stack([np.ones(len(paths)), noise]), samples)[0][0]


@pytest.fixture(scope="module")
def seasoned(new_shared_desk):
    """Seasoned weighted swaps on a drifting forward, with and without caps, and simulated paths over their lives."""
    desk, returns = new_shared_desk(UNHEDGED), np.random.default_rng(3).normal(0, 0.008, PAST)
    desk.market(OTHER, returns, rate=DRIFT * AHEAD / 252 * 365 / (day(AHEAD) - TODAY).days, expiries=(10, 21, 63, 126))
    dates = {"start": -PAST, "end": AHEAD}
    rows = [
        trade("down", CORRIDOR, upper_barrier=3900, **dates),
        trade("band", CORRIDOR, lower_barrier=3600, upper_barrier=4300, barrier_test="previous", **dates),
        trade("narrow", CORRIDOR, lower_barrier=4000, upper_barrier=4080, **dates),
        trade("up", CONDITIONAL, lower_barrier=3800, **dates),
        trade("middle", CONDITIONAL, lower_barrier=3700, upper_barrier=4400, barrier_test="current", **dates),
        trade("out", KNOCK_OUT, upper_barrier=4500, **dates),
        trade("double", KNOCK_OUT, lower_barrier=3500, upper_barrier=4600, **dates),
        trade("gamma", "gamma_swap", **dates),
    ]
    capped = [row | {"trade_id": f"{row['trade_id']} cap", "strike": 15.0, "cap": 1.3} for row in rows]
    desk.give_trades(*rows, *capped)
    assert desk.run().ok
    past, marks = closes(returns).close.to_numpy()[:-1], desk.marks().set_index("trade_id")
    levels = np.hstack([np.tile(past, (len(simulated_paths()), 1)), simulated_paths()])
    return SimpleNamespace(desk=desk, marks=marks, uncapped=rows, capped=capped, levels=levels)


def test_seasoned_fair_strikes_agree_with_a_daily_simulation(seasoned):
    marks, allowed = seasoned.marks, {CORRIDOR: 0.15, KNOCK_OUT: 0.15, CONDITIONAL: 0.10, "gamma_swap": 0.04}
    for row in seasoned.uncapped:
        variance, paid = variance_and_share(row, seasoned.levels)
        fair = np.sqrt(controlled_mean(variance) / controlled_mean(paid))
        assert marks.fair_strike[row["trade_id"]] == approx(fair, abs=allowed[row["product"]]), row["trade_id"]


def test_capped_values_agree_with_a_daily_simulation(seasoned):
    for row in seasoned.capped:
        mark, expected = seasoned.marks.loc[row["trade_id"]], controlled_mean(payoff(row, seasoned.levels))
        assert mark.pv / mark.discount_factor == approx(expected, abs=15_000), row["trade_id"]


def test_a_knock_outs_reserve_spans_heston_and_local_volatility(seasoned):
    marks = seasoned.marks
    methods = seasoned.desk.marks(methods=True).query("trade_id == 'out'").set_index("method").pv
    assert marks.pv_low["out"] <= methods["heston"] < methods["local_vol"] - 10_000 <= marks.pv_high["out"]


def test_a_knock_outs_caution_names_its_model(seasoned):
    assert "rests on heston" in seasoned.marks.reason["out"]


@pytest.fixture(scope="module", params=[0, 1])
def figures(new_shared_desk, request):
    """The Greeks and fair variance of swaps with barriers on random dates, and of plain swaps on the same dates."""
    desk, random = new_shared_desk(UNHEDGED), np.random.default_rng(request.param)
    desk.market(BCC, random.normal(0, 0.01, 30), rate=0.04, expiries=(21, 63))
    rows = []
    for at in range(6):
        dates = {"start": int(random.integers(-30, 10)), "end": int(random.integers(12, 63))}
        terms, level = {"barrier_test": "previous", **dates}, random.uniform(3700, 4300)
        rows += [
            trade(f"plain{at}", **dates),
            trade(f"up{at}", CORRIDOR, lower_barrier=level, **terms),
            trade(f"down{at}", CORRIDOR, upper_barrier=level, **terms),
            trade(f"far{at}", CONDITIONAL, lower_barrier=1, upper_barrier=1e6, **dates),
        ]
    desk.give_trades(*rows, trade("out", KNOCK_OUT, -9, 20, upper_barrier=1e6), trade("beneath", start=-9, end=20))
    desk.run()
    figures = desk.risk().set_index("trade_id")[["vega", "theta", "gamma"]]
    figures["variance"] = desk.marks().set_index("trade_id").fair_strike ** 2
    return figures


def test_an_up_corridor_plus_a_down_corridor_is_the_plain_swap(figures):
    for at in range(6):
        plain = approx(figures.loc[f"plain{at}"].to_dict(), rel=1e-4, abs=0.01)
        assert (figures.loc[f"up{at}"] + figures.loc[f"down{at}"]).to_dict() == plain


def test_a_swap_whose_barriers_are_out_of_reach_is_the_plain_swap(figures):
    for at in range(6):
        assert figures.loc[f"far{at}"].to_dict() == approx(figures.loc[f"plain{at}"].to_dict(), rel=1e-4, abs=0.01)
    assert figures.loc["out"].to_dict() == approx(figures.loc["beneath"].to_dict(), rel=1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_at_expiry_each_mark_is_its_payoff_across_a_split(desk, seed):
    random = np.random.default_rng(seed)
    table = closes(random.normal(0, 0.02, 20))
    levels = table.close.to_numpy()
    shares = np.where(np.arange(21) < 8, 2, 1)
    desk.give(
        table.assign(close=levels * shares, split=np.where(np.arange(21) == 8, 2, 1), settlement=levels * shares + 9)
    )
    desk.give_rate(0.0)
    desk.give_chain(expiries=(21,))
    rows, expected = [], {}
    for at in range(24):
        product, observed = [CORRIDOR, CONDITIONAL, KNOCK_OUT][at % 3], 2 * levels
        terms = {
            "lower_barrier": 2 * np.sort(levels)[random.integers(4)],
            "upper_barrier": 2 * levels[0] + 90 * at + 50,
        }
        terms["lower_barrier"] = min(terms["lower_barrier"], 1.97 * levels[0])
        terms |= {"barrier_test": random.choice(["both", "previous", "current"])} if product != KNOCK_OUT else {}
        terms |= {"cap": 1.2} if at % 4 == 0 else {}
        if at % 5 == 0:
            observed[0], observed[-1] = observed[0] - 30, observed[-1] + 18
            terms |= {"first_level": observed[0], "last_level": "settlement"}
        rows.append(trade(f"T{at}", product, -20, 0, **terms))
        expected[f"T{at}"] = payoff(rows[-1], observed[None])[0]
    desk.give_trades(*rows)
    desk.run()
    assert desk.marks().set_index("trade_id").pv.to_dict() == approx(expected)


def normal_value(spot=SPOT, vol=0.2):
    """Return the value on a flat smile of the conditional swap in ``flat_smile``, as a sum of normal integrals."""
    years = np.arange(1, 63) / 252
    below = ndtr(np.log(3800 / spot) / (vol * np.sqrt(years)) + vol * np.sqrt(years) / 2).sum()
    return 2500 * 1e4 * (vol**2 - 0.15**2) * below / 63 * 20 / 15


@pytest.fixture(scope="module")
def flat_smile(new_shared_desk):
    """A conditional swap below 3,800 at 20 vol. On the next day spot falls 2% and volatility goes to 22."""
    desk = new_shared_desk(UNHEDGED)
    desk.market()
    desk.give_trades(trade("T", CONDITIONAL, strike=15.0, upper_barrier=3800, barrier_test="previous"))
    desk.next_day(1, SPOT * 0.98, flat(22))
    desk.run()
    return desk


def test_the_mark_on_a_flat_smile_is_a_normal_integral(flat_smile):
    assert flat_smile.mark(date=TODAY).pv == approx(normal_value(), rel=3e-3)


def test_the_greeks_on_a_flat_smile_are_the_integrals_derivatives(flat_smile):
    risk, value = flat_smile.risk(TODAY).iloc[0], normal_value
    assert risk.delta == approx((value(SPOT + 1) - value(SPOT - 1)) * SPOT / 2, rel=0.01)
    assert risk.gamma == approx((value(SPOT * 1.001) + value(SPOT * 0.999) - 2 * value()) * 1e4, rel=0.1)
    assert risk.vega == approx((value(vol=0.201) - value(vol=0.199)) * 5, rel=0.01)


def test_stress_moves_spot_against_a_fixed_barrier(flat_smile):
    change = normal_value(0.9 * SPOT, 0.35) - normal_value()
    assert flat_smile.stress(TODAY, spot=-10, vol=15).pnl.item() == approx(change, rel=0.01)


def test_a_move_toward_the_range_is_explained_as_spot_and_not_as_skew(flat_smile):
    pnl = flat_smile.pnl().iloc[0]
    assert pnl.spot == approx(normal_value(0.98 * SPOT) - normal_value(), rel=0.01)
    assert abs(pnl.unexplained) < 1e-6
    assert abs(pnl.skew_convexity) < 0.01 * pnl.total


@pytest.fixture(scope="module")
def knock_out(new_shared_desk):
    """The results of a swap that closes on its barrier, and its desk once that close is corrected to just below."""
    desk = new_shared_desk(UNHEDGED)
    desk.market(returns=[0.01] * 5, expiries=(21,))
    desk.give_trades(trade("T", KNOCK_OUT, -5, 15, upper_barrier=4100))
    desk.next_day(1, 4100.0, expiries=(21,))
    desk.next_day(2, 4050.0, expiries=(21,))
    desk.run()
    results = SimpleNamespace(
        realized=desk.realized().iloc[0],
        mark=desk.mark(),
        cashflows=desk.cashflows(),
        pnl=desk.pnl(day(1)),
        verify=desk.command("verify"),
    )
    desk.give_returns(last=1, spot=4099.0)
    desk.run()
    results.corrected_desk = desk
    return results


def test_a_close_on_the_barrier_knocks_the_swap_out(knock_out):
    realized = knock_out.realized
    assert (realized.days_in_range, realized.knock_out_date.date(), knock_out.mark.status) == (6, day(1), "expired")


def test_a_knocked_out_swap_pays_for_its_counted_days_on_the_original_date(knock_out):
    owed = 2500 * (252e4 * (5e-4 + np.log(1.025) ** 2) - 400 * 6) / 20
    assert knock_out.cashflows[["amount", "due_date"]].values.tolist() == [[approx(owed), np.datetime64(day(17))]]


def test_the_pnl_on_the_day_of_a_knock_out_is_fully_explained(knock_out):
    assert knock_out.pnl.unexplained.item() == approx(0, abs=1e-6)


def test_a_stored_knock_out_follows_from_the_log(knock_out):
    assert knock_out.verify.status == 0


def test_a_corrected_close_takes_a_knock_out_back(knock_out):
    desk = knock_out.corrected_desk
    assert (desk.mark().status, desk.realized().days_in_range.item()) == ("live", 7)
    assert len(desk.restatements()) == 2


def test_spot_near_a_barrier_gets_a_caution(knock_out):
    assert "within a day's move of a barrier" in knock_out.corrected_desk.mark(date=day(1)).reason


@pytest.mark.parametrize("policy", ["strip", "optimal"])
def test_hedges_take_off_most_of_the_daily_risk(new_desk, policy):
    desk = new_desk(f'[defaults]\nhedge_with = "{policy}"')
    desk.market(BCC, tick=0.01)
    terms = {"vega_notional": 2_000_000, "side": "sell"}
    desk.give_trades(
        trade("a", CORRIDOR, book="a", lower_barrier=3500, upper_barrier=4200, **terms),
        trade("b", CONDITIONAL, book="b", lower_barrier=3700, **terms),
        trade("c", KNOCK_OUT, book="c", upper_barrier=4400, **terms),
    )
    assert desk.run().ok
    hedges = desk.hedges()
    assert (hedges.risk_after / hedges.risk_before).tolist() == approx([0, 0, 0], abs=0.3)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (trade(product=CORRIDOR), "lower_barrier or upper_barrier is missing"),
        (trade(product=CORRIDOR, lower_barrier=5, upper_barrier=5), "is not below upper_barrier"),
        (trade(product=KNOCK_OUT, upper_barrier=5, barrier_test="both"), "barrier_test does not apply"),
        (trade(product=KNOCK_OUT, upper_barrier=4000, first_level=4000), "already at or past a barrier"),
        (trade(upper_barrier=5000), "upper_barrier does not apply"),
    ],
)
def test_terms_that_contradict_each_other_are_refused(desk, row, cause):
    with pytest.raises(RiskEngineError, match=cause):
        desk.give_trades(row)


@pytest.fixture(scope="module")
def edge_cases(new_shared_desk):
    """Three knock-outs: one with a disrupted day and an unwind, a forward start, and one born past its barrier."""
    desk = new_shared_desk(UNHEDGED)
    table = closes([0.01, 0.05, -0.05, 0.01])
    desk.give(table.assign(disrupted=[False, False, True, False, False]))
    desk.give_rate(0.0)
    desk.give_chain(expiries=(21,))
    desk.give_trades(
        trade("T", KNOCK_OUT, -4, 20, strike=15.0, upper_barrier=4100),
        trade("later", KNOCK_OUT, 5, 20, strike=15.0, upper_barrier=4100),
        trade("past", KNOCK_OUT, -4, 20, upper_barrier=3900),
    )
    desk.next_day(1, SPOT, expiries=(21,))
    desk.give_trades({"trade_id": "T", "action": "unwind", "effective_date": day(1), "amount": 0, "share": 0.5})
    desk.run()
    return desk


def test_a_disrupted_close_past_the_barrier_is_no_knock_out(edge_cases):
    desk = edge_cases
    assert (desk.mark(date=TODAY).status, desk.realized(TODAY).set_index("trade_id").days_in_range["T"]) == ("live", 3)


def test_a_first_close_past_the_barrier_is_reported(edge_cases):
    assert "already at or past a barrier" in edge_cases.mark("past").reason


def test_a_forward_starts_barrier_is_watched_only_from_its_start(edge_cases):
    desk = edge_cases
    paths = SPOT * np.exp(np.cumsum(np.random.default_rng(0).normal(-0.02 / 252, 0.2 / 252**0.5, (50_000, 19)), axis=1))
    share = np.logical_and.accumulate(paths[:, 4:] < 4100, axis=1).mean()
    assert desk.mark("later", TODAY).pv == approx(100_000 / 30 * (400 - 225) * share, rel=0.015)
    assert abs(desk.risk(TODAY).set_index("trade_id").theta["later"]) < 0.025 * desk.mark("later", TODAY).pv


def test_the_pnl_of_an_unwound_or_forward_starting_knock_out_is_fully_explained(edge_cases):
    assert edge_cases.pnl().set_index("trade_id").unexplained[["T", "later"]].tolist() == approx([0, 0], abs=1e-6)
