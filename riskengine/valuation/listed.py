"""Marks for listed options, futures and the underlying itself."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from riskengine.arrays import Bools, Floats, Ints, Texts, empty_texts, join_texts
from riskengine.market.black import black
from riskengine.market.corporate_actions import warnings_between
from riskengine.market.fitting.american import Carry
from riskengine.market.instruments import Instrument
from riskengine.market.smile import Smile
from riskengine.market.surface import Slice
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, FUTURE, PUT, UNDERLYING, ListedFamily
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.adjustments import DELIVERY_SUFFIX, adjusted_terms, delivered_shares
from riskengine.valuation.calibrations import smile_shape
from riskengine.valuation.coverage import check_coverage, dividend_caution
from riskengine.valuation.exposures import Exposures, HedgeRules
from riskengine.valuation.market import Market, annualized_vol
from riskengine.valuation.moves import MarketMoves, skew_move
from riskengine.valuation.pricer import (
    ExplanationLine,
    Pricer,
    UnwindHistory,
    explanation_lines,
    first_nonempty,
    group_rows,
)
from riskengine.valuation.shocks import NO_SHOCK, Shocks

_SPOT_BUMP = 1e-4
_FINE_MONEYNESS = np.sinh(np.linspace(-4.0, 2.0, 73))


@dataclass(frozen=True, eq=False)
class EarlyExercise:
    """The inputs to an American option's early-exercise premium, besides the forward."""

    carry: Carry
    discount: float
    vols: Floats
    """Each strike's total volatility, as a multiple of the root of the smile's total variance."""


@dataclass(frozen=True, eq=False)
class ListedState:
    """The market inputs for one expiry. ``smile`` is None where the value does not depend on volatility."""

    forward: float
    smile: Smile | None
    sessions: float
    settled: bool
    splits: Floats
    """The units held today for each unit traded."""
    strikes: Floats
    """The strikes, adjusted to one unit as of today."""
    exercise: EarlyExercise | None = None
    spot: float = np.nan
    """The close, at which an American option can be exercised."""
    funding: float = 1.0
    """The discount factor implied by the quotes over the curve's, so that a mark matches the market price."""


@dataclass(frozen=True, eq=False)
class ListedPricer(Pricer[ListedState]):
    """A pricer for listed instruments of one expiry and root.

    Options are valued on the fitted smile, futures at the forward, and the underlying at its close.
    """

    family = ListedFamily()

    @classmethod
    def group_trades(cls, trades: Trades, settings: Settings) -> Iterator[tuple[Ints, Self]]:
        # Calls and puts share their smile.
        product = np.where(is_product(trades.product, PUT), CALL.name, trades.product)
        for rows in group_rows(
            product, trades.end_date.astype(np.int64), trades.underlying + trades.root + trades.settlement
        ):
            yield rows, cls(trades.take(rows))

    @property
    def method(self) -> str:
        return {UNDERLYING: "close", FUTURE: "forward"}.get(self.product, "smile")

    def is_stale(self, market: Market) -> bool:
        return market.history.missing_closes > 0 if self.product == UNDERLYING else super().is_stale(market)

    def check(self, market: Market) -> tuple[Texts, Texts]:
        history, fault, caution = market.history, "", ""
        size_cautions = empty_texts(len(self.trades))
        if self.product == UNDERLYING:
            fault = history.missing_closes_message if history.missing_closes > market.rules.max_stale_days else ""
        elif self.is_expired(market)[0]:
            expiry = self.trades.end_date[0]
            if np.isnan(self._final_level(market)):
                fault = f"no close for {history.symbol} on {expiry}"
            elif self._uses_settlement_price(market) and np.isnan(history.level(expiry, at_settlement=True)):
                caution = f"settled at the close: no settlement price for {history.symbol} on {expiry}"
        elif market.calibrated is None:
            fault = market.chain_fault
        elif self.product == FUTURE:
            # A future booked before the exchange's multiplier was configured still has the default one.
            exchange_multiplier = market.instrument.future_multiplier
            if exchange_multiplier != Instrument.future_multiplier:
                size_cautions[self.trades.multiplier == Instrument.future_multiplier] = (
                    f"its multiplier is {Instrument.future_multiplier:g}, "
                    f"but the exchange's is {exchange_multiplier:,g}"
                )
        elif market.on_grid:
            (fault,), _ = check_coverage(market, self._sessions(market, 0))
            american = market.instrument.style == "american"
            caution = "the option has no quote" + (", and is valued without early exercise" if american else "")
        elif slice_ := self._slice(market):
            mismatch = f"the trade settles {self.trades.settlement[0]}, but the chain's options of this expiry do not"
            caution = mismatch if slice_.am != self._settles_at_opening else dividend_caution(market.calibrated, slice_)
            for row in np.flatnonzero(self.trades.multiplier != slice_.multiplier):
                size_cautions[row] = (
                    f"its multiplier is {self.trades.multiplier[row]:g}, but the chain's is {slice_.multiplier:g}"
                )
        else:
            (fault,), _ = check_coverage(market, self._sessions(market, 0))
            caution = "the chain has no usable quotes for this expiry: valued from the neighbouring expiries"
        blank, root = empty_texts(len(self.trades)), self.trades.root[0]
        if not fault and np.isnan(self._strikes_and_units(market)[1]).any():
            fault = (
                f"{root} is an adjusted contract with no usable quotes: state the shares that it delivers under "
                f"[underlyings.{history.symbol}.roots.{root}]"
            )
        faults = first_nonempty(self.currency_faults(market), blank + fault, self._split_faults(market))
        return faults, join_texts(first_nonempty(size_cautions, blank + caution), self._corporate_cautions(market))

    def _corporate_cautions(self, market: Market) -> Texts:
        """Return cautions about dividends that may have adjusted the contracts, and shares delivered at expiry."""
        trades, instrument = self.trades, market.effective_instrument
        if self.product == UNDERLYING or instrument.index:
            return empty_texts(len(trades))
        cautions = warnings_between(market.actions.option_warnings, trades.trade_date, trades.end_date)
        last_day = self.is_expired(market) & ~self.is_closed(market)
        if self.product.right and last_day.any() and instrument.style == "american":
            shares, exercised = (
                delivered_shares(trades, market.history, market.actions, instrument),
                empty_texts(len(trades)),
            )
            for verb, rows in (("receives", shares > 0), ("delivers", shares < 0)):
                exercised[rows & last_day] = (
                    f"it is exercised, and the desk {verb} shares; unless you book them yourself, they are booked "
                    f"under the option's id followed by {DELIVERY_SUFFIX}"
                )
            cautions = join_texts(cautions, exercised)
        return cautions

    def _strikes_and_units(self, market: Market) -> tuple[Floats, Floats]:
        """Return each strike after corporate actions, and the shares now held for each share first traded.

        An option on an adjusted root that has its own quotes keeps the strike and size with which it was booked.
        """
        if self._has_own_quotes(market):
            return self.trades.strike, np.ones(len(self.trades))
        return adjusted_terms(self.trades, market.history, market.actions, market.instrument)

    def _has_own_quotes(self, market: Market) -> bool:
        root = self.trades.root[0]
        if market.calibrated is None or root not in market.calibrated.adjusted or self.is_expired(market)[0]:
            return False
        return market.find_slice(self.trades.end_date[0].item(), self._settles_at_opening, root) is not None

    def _uses_settlement_price(self, market: Market) -> bool:
        return self._settles_at_opening or market.instrument.intraday_settlement

    def _split_faults(self, market: Market) -> Texts:
        """Return why a trade cannot be priced, for each trade whose number of shares a split has left uncertain."""
        trades, history = self.trades, market.history
        fault = history.unrecorded_splits(trades.trade_date, trades.end_date)
        if not history.has_splits:
            return fault
        day_before = market.calendar.shift(trades.trade_date, -1)
        for row in np.flatnonzero(history.splits_since(day_before) != history.splits_since(trades.trade_date)):
            # A ticket's id begins with its issue date, so this finds tickets issued the day before the split.
            if trades.ticket_id[row].startswith(f"{day_before[row].item():%Y%m%d}"):
                fault[row] = (
                    f"it was filled on the day of a split, {trades.trade_date[row]}, from a ticket with pre-split "
                    "terms: void it, and book the actual trade from a trades file"
                )
        return fault

    def new_state(self, market: Market, ahead: int) -> ListedState:
        history = market.history
        strikes, splits = self._strikes_and_units(market)
        if self.product == UNDERLYING:
            return ListedState(history.spot, None, 0.0, False, splits, strikes)
        if self.is_expired(market)[0]:
            return ListedState(self._final_level(market), None, 0.0, True, splits, strikes)
        slice_ = self._slice(market)
        fitted = self._sessions(market, 0) + market.age
        forward = slice_.forward if slice_ else float(market.surface.forward(fitted)[0])
        forward *= market.forward_shift
        sessions = self._sessions(market, ahead)
        if self.product == FUTURE or sessions[0] == 0:
            return ListedState(forward, None, 0.0, False, splits, strikes)
        smile = slice_.smile if slice_ else market.surface.smile(float(fitted[0]))
        if ahead or market.age:
            share = market.variance_to(sessions, ahead) / market.surface.total_variance(fitted)
            smile = smile.with_variance(max(float(share[0]), 1e-6) * smile.total_variance)
        exercise = None
        if slice_ and slice_.carry:
            vols = slice_.quoted_vol(strikes) / np.sqrt(slice_.smile.total_variance)
            exercise = EarlyExercise(slice_.carry.after(market.age / slice_.sessions), slice_.discount_factor, vols)
        funding = slice_.parity_discount / slice_.discount_factor if slice_ else 1.0
        spot = np.nan if self._has_own_quotes(market) else history.spot
        return ListedState(forward, smile, float(sessions[0]), False, splits, strikes, exercise, spot, funding)

    def payoff(self, state: ListedState, shocks: Shocks) -> Floats:
        value = self._unit_value(state, shocks) * state.splits
        return np.asarray((value - (self.trades.price if self.product == FUTURE else 0.0)) * self.notional)

    def price(self, state: ListedState) -> Floats:
        return np.asarray(self._unit_value(state, NO_SHOCK)[0])

    def early_exercise(self, state: ListedState) -> Floats:
        """Return the early-exercise premium: the part of ``price`` that a European option would not have."""
        return self.price(state) - self.price(replace(state, exercise=None))

    def pnl_by_cause(self, before: Market, after: Market) -> dict[str, Floats]:
        passed = int(after.calendar.count(before.day, after.day))
        old, new = self.state(before), self.state(after)
        moved = replace(self.state(before, passed), forward=new.forward, spot=new.spot)
        moved = replace(moved, splits=new.splits, strikes=new.strikes)
        shifted = moved
        if moved.smile and new.smile:
            shifted = replace(
                moved, smile=moved.smile.stretch(float(new.smile.total_vol(0.0) / moved.smile.total_vol(0.0)))
            )
        reshaped = replace(shifted, smile=new.smile, exercise=new.exercise)
        states = (old, moved, shifted, reshaped, replace(reshaped, funding=new.funding))
        move, implied, shape, funding = np.diff([self.expected_payoff(state) for state in states], axis=0)
        down, up = self.payoff(old, Shocks.of(2, spot=[-_SPOT_BUMP, _SPOT_BUMP]))
        # A special dividend lowers the strike as much as the forward, so it must not count as a move in spot.
        lowered = np.nan_to_num(old.strikes * old.splits - new.strikes * new.splits)
        moves = (new.forward * new.splits + lowered) / (old.forward * old.splits) - 1
        spot = (up - down) / (2 * _SPOT_BUMP) * moves
        # What the move earns beyond its delta, less the day's decay, is realized against implied variance.
        return {
            "spot": spot,
            "realized": move - spot,
            "implied_vol": implied,
            "skew_convexity": shape,
            "rates_carry": funding,
        }

    def moves(self, before: Market, after: Market) -> MarketMoves:
        """Return the moves in the instrument's own forward and in its at-the-money volatility."""
        old, new = self.state(before), self.state(after)
        spot = new.forward * new.splits / (old.forward * old.splits) - 1
        rolled = self.state(before, int(after.calendar.count(before.day, after.day)))
        if not (rolled.smile and new.smile):
            return MarketMoves(spot, spot**2)
        stretch = new.smile.total_vol(0.0) / rolled.smile.total_vol(0.0) - 1
        vol = (
            annualized_vol(rolled.smile.total_variance, rolled.sessions)
            * stretch
            * np.sqrt(rolled.sessions / old.sessions)
        )
        return MarketMoves(spot, spot**2, vol, skew_move(before, after, np.array([new.sessions])))

    def forward_carry(self, state: ListedState, market: Market, day: dt.date) -> Floats:
        if self.product == UNDERLYING or state.settled or market.calibrated is None:
            return super().forward_carry(state, market, day)
        first, last = market.surface.nodes[0], market.surface.nodes[-1]
        # Measure over at least two weeks, or a single dividend would look like a large carry.
        carry = np.log(last.forward / first.forward) / max((last.expiry - first.expiry).days, 14)
        forward = state.forward * float(np.exp(-carry * (day - market.day).days))
        return self.expected_payoff(replace(state, forward=forward)) - self.expected_payoff(state)

    def exposures(self, state: ListedState, market: Market, rules: HedgeRules) -> list[Exposures]:
        """Return no exposures: these are hedge instruments, and a policy counts its holdings of them directly."""
        return []

    def explanation(
        self, state: ListedState, market: Market, settings: Settings, check: bool
    ) -> Iterator[ExplanationLine]:
        yield from explanation_lines("listed", forward=state.forward, splits=state.splits)
        if state.smile:
            total = state.smile.total_vol(np.log(state.strikes / state.forward))
            vol, early = annualized_vol(total**2, state.sessions), self.early_exercise(state)
            yield from explanation_lines("listed", sessions=state.sessions, implied_vol=vol, early_exercise=early)

    def income(self, market: Market, unwinds: UnwindHistory) -> Floats:
        """Return the dividends earned by each holding. An unwound part keeps those paid up to its unwind."""
        trades, history = self.trades, market.history
        if not self.product.pays_dividends:
            return super().income(market, unwinds)
        per_unit = trades.outstanding * history.dividends(trades.trade_date, market.day)
        for row in np.flatnonzero(trades.outstanding < 1):
            left = 1.0
            for day, outstanding in unwinds[trades.trade_id[row]]:
                per_unit[row] += (left - outstanding) * history.dividends(trades.trade_date[row], day)
                left = outstanding
        return trades.sign * trades.quantity * trades.multiplier * per_unit

    @property
    def _settles_at_opening(self) -> bool:
        return bool(self.trades.settlement[0] == "am")

    def _sessions(self, market: Market, ahead: int) -> Floats:
        return market.sessions_to(self.trades.end_date[:1], self._settles_at_opening, ahead)

    def _slice(self, market: Market) -> Slice | None:
        root = self.trades.root[0]
        if market.instrument.is_adjusted(root) and not self._has_own_quotes(market):
            root = ""
        return market.find_slice(self.trades.end_date[0].item(), self._settles_at_opening, root)

    def _final_level(self, market: Market) -> float:
        # As at booking, a contract whose expiry is not a trading day settles on the previous session.
        expiry = self.trades.end_date[0]
        level = float(market.history.level(expiry, self._uses_settlement_price(market)))
        return float(market.history.level(expiry)) if np.isnan(level) else level

    def _unit_value(self, state: ListedState, shocks: Shocks) -> Floats:
        forward = state.forward * (1 + shocks.spot[:, None] * (not state.settled)) + np.zeros(len(self.trades))
        if not self.product.right:
            return np.asarray(forward)
        strikes, call = state.strikes, is_product(self.trades.product, CALL)
        if state.smile is None:
            return np.asarray(np.maximum(np.where(call, forward - strikes, strikes - forward), 0.0))
        variance = shocks.total_variance(np.array([state.smile.total_variance]), np.array([state.sessions]))
        k = np.log(strikes / forward)
        if shocks.smile.any():
            per_forward = _prices_on_reshaped_smiles(state, k, np.log(strikes / state.forward), call, variance, shocks)
        else:
            per_forward = _prices_on_stretched_smiles(state.smile, k, call, variance)
        value = state.funding * forward * per_forward
        if american := state.exercise:
            premium = american.carry.premium(np.log(strikes / forward), american.vols * np.sqrt(variance), call)
            # Where a dividend has no date and is taken as a yield, the premium can fall short of exercise.
            exercised = np.where(call, 1, -1) * (state.spot * (1 + shocks.spot[:, None]) - strikes)
            value = np.fmax(value + forward * premium / american.discount, exercised / american.discount)
        return np.asarray(value)


def _prices_on_reshaped_smiles(
    state: ListedState, k: Floats, unmoved: Floats, call: Bools, variance: Floats, shocks: Shocks
) -> Floats:
    """Return option prices, per unit of forward, after shocks that change the smile's shape.

    A reshaped smile is no longer a lognormal mixture, so each price is today's plus the change in Black's price.
    """
    assert state.smile is not None
    shape, today = smile_shape(state.smile, _FINE_MONEYNESS), np.sqrt(state.smile.total_variance)
    moneyness = k / np.sqrt(variance)
    vols = np.interp(moneyness, _FINE_MONEYNESS, shape) * np.sqrt(variance) * shocks.smile_at(state.sessions, moneyness)
    before = black(unmoved, np.interp(unmoved / today, _FINE_MONEYNESS, shape) * today, call)
    return np.asarray(state.smile.price(unmoved, call) + black(k, vols, call) - before)


def _prices_on_stretched_smiles(smile: Smile, k: Floats, call: Bools, variance: Floats) -> Floats:
    """Return option prices, per unit of forward, on the smile stretched to each scenario's variance.

    Many fills share a strike, so each distinct option is priced only once.
    """
    options = list(zip(k[0].tolist(), call.tolist(), strict=True))
    rows = {option: row for row, option in enumerate(options)}
    distinct, indices = list(rows.values()), {option: index for index, option in enumerate(rows)}
    means, vols = _stretch_components(smile, variance)
    parts = black(k.take(distinct, axis=1)[..., None] - means[:, None], vols[:, None], call[distinct, None])
    prices = np.einsum("stc,sc->st", parts, smile.weights * np.exp(means))
    return np.asarray(prices.take([indices[option] for option in options], axis=1))


def _stretch_components(smile: Smile, variance: Floats) -> tuple[Floats, Floats]:
    """Return the means and vols of a smile's lognormals once it is stretched to each of a column of total variances.

    This is ``Smile.with_variance`` for many scenarios at once.
    """
    centres = smile.means - 0.5 * smile.vols**2
    factor = np.sqrt(variance / smile.total_variance)
    for _ in range(20):
        vols = factor * smile.vols
        means = factor * centres + 0.5 * vols**2
        means -= np.log(np.exp(means) @ smile.weights)[:, None]
        miss = variance / ((vols**2 - 2 * means) @ smile.weights)[:, None]
        if (np.abs(miss - 1) < 1e-10).all():
            break
        factor = factor * np.sqrt(miss)
    return means, vols
