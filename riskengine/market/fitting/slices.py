"""The fit of a chain's series, each of which becomes a slice of the surface or a rejected expiry."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from riskengine.arrays import Floats
from riskengine.errors import PricingError
from riskengine.market.curve import DAYS_IN_YEAR, Curve
from riskengine.market.fitting.american import Carry, as_european
from riskengine.market.fitting.dividends import Dividend, drops_before, implied_dividends
from riskengine.market.fitting.fit import fit_smile, share_beyond
from riskengine.market.fitting.forwards import Forward, carried_forward, parity_forward
from riskengine.market.fitting.quotes import OptionSeries, check_quoted, price_ceiling, usable_quotes
from riskengine.market.fitting.sketch import Sketch, draw_sketch, pool_flat
from riskengine.market.fitting.wings import with_wings
from riskengine.market.smile import Smile

_MIN_RELIABLE_QUOTES = 5
_MAX_EXTRAPOLATED_SHARE = 0.5
_MAX_SHARE_BEYOND_CHAIN = 0.2
"""A slice is flagged if more than this share of its variance lies at strikes that no expiry quotes."""


@dataclass(frozen=True, eq=False)
class Slice:
    """The fitted smile and forward of one expiry and root."""

    expiry: dt.date
    root: str
    am: bool
    american: bool
    multiplier: float
    sessions: float
    """The trading days of variance until settlement. An AM expiry's last day counts only as its overnight part."""
    forward: float
    discount_factor: float
    """The discount factor to expiry, from the curve."""
    smile: Smile
    quotes: int
    """The number of out-of-the-money quotes with 0 < bid < ask, before any other filter."""
    quotes_in_spread: int
    """The number of ``quotes`` that the smile prices between bid and ask."""
    extrapolated_share: float
    """The share of the total variance that lies beyond the usable strikes."""
    lowest_strike: float
    highest_strike: float
    dropped: dict[str, int]
    """The number of strikes left out of the fit, by reason."""
    flag: str
    """The reason why the slice is only an estimate, or an empty string."""
    parity_discount: float
    """The discount factor that the quotes imply. A listed price is this × forward × the smile's price."""
    carry: Carry | None
    """The interest and dividends that give early exercise its value, or None for European options."""

    def early_exercise(self, strike: ArrayLike, call: ArrayLike) -> Floats:
        """Return the early-exercise premium, in cash, of options on one unit of the underlying."""
        strike, call = np.broadcast_arrays(np.asarray(strike, dtype=float), call)
        if self.carry is None:
            return np.zeros(strike.shape)
        return self.forward * self.carry.premium(np.log(strike / self.forward), self.quoted_vol(strike), call)

    def quoted_vol(self, strike: Floats) -> Floats:
        """Return the total volatility at each strike, held flat beyond the lowest and highest usable strikes."""
        quoted = np.clip(strike, self.lowest_strike, self.highest_strike)
        vol = self.smile.total_vol(np.log(quoted / self.forward))
        return np.nan_to_num(vol, nan=np.sqrt(self.smile.total_variance))


@dataclass(frozen=True)
class RejectedExpiry:
    """An expiry to which no smile could be fitted. ``quotes`` counts its strikes that have a two-sided market."""

    expiry: dt.date
    root: str
    quotes: int
    reason: str


@dataclass(frozen=True, eq=False)
class _SliceDraft:
    series: OptionSeries
    european: OptionSeries
    forward: Forward
    carry: Carry | None
    sketch: Sketch
    dropped: dict[str, int]

    @property
    def is_unreliable(self) -> bool:
        return bool(self.forward.flag) or len(self.sketch.quotes) < _MIN_RELIABLE_QUOTES


def fit_slices(chain: list[OptionSeries], curve: Curve, spot: float | None) -> tuple[list[Slice], list[RejectedExpiry]]:
    """Fit each series, and return the slices and the rejected expiries, both in the order given."""
    forwards, drafts, slices, reasons = {}, [], [], {}
    for series in chain:
        try:
            check_quoted(series.bid[series.listed], series.ask[series.listed])
            forwards[series] = parity_forward(series, float(curve.discount(series.days)))
        except PricingError as error:
            reasons[series] = str(error)
    known = [(series.days, forward.level) for series, forward in forwards.items() if forward]
    underlying = _spot_in_quotes(known, curve, spot)
    american = {series: forward for series, forward in forwards.items() if forward and series.american}
    dividends: list[Dividend] = []
    if american and underlying is not None:
        dividends, underlying = implied_dividends(american, spot, underlying)
    for series, forward in forwards.items():
        try:
            forward = forward or carried_forward(series, known, curve, spot)
            drafts.append(_draft_slice(series, forward, underlying, dividends))
        except PricingError as error:
            reasons[series] = str(error)
    sketches = _extend_sketches(drafts) if drafts else []
    ends = [draft.sketch.quotes.k[[0, -1]] for draft in drafts if not draft.is_unreliable]
    reach = (float(np.min(ends, initial=0.0)), float(np.max(ends, initial=0.0)))
    for draft, sketch in zip(drafts, sketches, strict=True):
        try:
            slices.append(_fit_slice(draft, sketch, curve, reach))
        except PricingError as error:
            reasons[draft.series] = str(error)
    rejected = [
        RejectedExpiry(series.expiry, series.root, int(series.two_sided.any(axis=0).sum()), reasons[series])
        for series in chain
        if series in reasons
    ]
    return slices, rejected


def _spot_in_quotes(known: list[tuple[int, float]], curve: Curve, spot: float | None) -> float | None:
    """Return the level of the underlying to assume for American options: the close, if it fits the nearest forward.

    Otherwise it is that forward, discounted. A close taken at a different time from the quotes would look like a
    dividend for which calls are exercised early.
    """
    if not known:
        return spot
    days, level = known[0]
    prepaid = level * float(curve.discount(days))
    agrees = spot is not None and -0.02 < np.log(spot / prepaid) * DAYS_IN_YEAR / days < 0.12
    return spot if agrees else prepaid


def _draft_slice(series: OptionSeries, forward: Forward, spot: float | None, dividends: list[Dividend]) -> _SliceDraft:
    european, carry = series, None
    if series.american and spot is not None:
        european, forward, carry = as_european(series, forward, spot, drops_before(dividends, series))
    quotes, dropped = usable_quotes(european, forward.level, forward.discount)
    sketch = draw_sketch(quotes, series.tick / (forward.level * forward.discount))
    dropped["out of line with its neighbours"] = len(quotes) - len(sketch.quotes)
    return _SliceDraft(series, european, forward, carry, sketch, dropped)


def _extend_sketches(drafts: list[_SliceDraft]) -> list[Sketch]:
    sessions = np.array([draft.series.sessions for draft in drafts])
    sketches = pool_flat([draft.sketch for draft in drafts], sessions)
    return with_wings(sketches, sessions, np.array([0.01 if draft.is_unreliable else 1.0 for draft in drafts]))


def _fit_slice(draft: _SliceDraft, sketch: Sketch, curve: Curve, reach: tuple[float, float]) -> Slice:
    """Fit one expiry's arbitrage-free smile, and return it with the measures of its quality.

    ``reach`` is the lowest and highest log-strike that any reliable expiry quotes.
    """
    series, forward, discount = draft.european, draft.forward.level, draft.forward.discount
    smile = fit_smile(sketch, price_ceiling(series, forward, discount, sketch.k))
    markets, otm = draft.series.has_market(forward), series.out_of_the_money(forward)
    price = forward * discount * smile.otm(np.log(series.strike[markets] / forward))
    inside = (price >= series.bid[otm][markets]) & (price <= series.ask[otm][markets])
    lowest, highest = sketch.quotes.k[[0, -1]]
    share = share_beyond(smile, lowest, highest)
    ends = np.abs(series.strike - forward * np.exp([[lowest], [highest]])).argmin(axis=1)
    return Slice(
        expiry=series.expiry,
        root=series.root,
        am=series.am,
        american=series.american,
        multiplier=series.multiplier,
        sessions=series.sessions,
        forward=forward,
        discount_factor=float(curve.discount(series.days)),
        smile=smile,
        quotes=int(markets.sum()),
        quotes_in_spread=int(inside.sum()),
        extrapolated_share=share,
        lowest_strike=float(series.strike[ends[0]]),
        highest_strike=float(series.strike[ends[1]]),
        dropped={reason: count for reason, count in draft.dropped.items() if count},
        flag=draft.forward.flag
        or _flag_reason(sketch, smile, share, reach, fits=inside.sum() > 0.8 * len(sketch.quotes)),
        parity_discount=discount,
        carry=draft.carry,
    )


def _flag_reason(sketch: Sketch, smile: Smile, share: float, reach: tuple[float, float], fits: bool) -> str:
    quotes = sketch.quotes
    if len(quotes) < _MIN_RELIABLE_QUOTES:
        return f"only {len(quotes)} usable quotes"
    if quotes.k[0] > 0 or quotes.k[-1] < 0:
        return f"no usable quote {'below' if quotes.k[0] > 0 else 'above'} the forward"
    if share > _MAX_EXTRAPOLATED_SHARE:
        return f"{share:.0%} of the variance lies beyond the quoted strikes"
    if not fits and np.mean(np.abs(smile.otm(quotes.k) - quotes.mid) > quotes.half_spread + 0.01 * quotes.mid) > 0.5:
        return "the quotes contradict each other: the best arbitrage-free smile misses the spreads of over half of them"
    if (
        share > _MAX_SHARE_BEYOND_CHAIN
        and sketch.flat_error is None
        and (unquoted_share := share_beyond(smile, *reach)) > _MAX_SHARE_BEYOND_CHAIN
    ):
        return f"{unquoted_share:.0%} of the variance lies beyond the strikes of every expiry"
    return ""
