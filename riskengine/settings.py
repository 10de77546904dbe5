"""The settings that decide a day's numbers. Each change to them is recorded in the event log."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator

if TYPE_CHECKING:
    from riskengine.market.calendar import Calendar
    from riskengine.market.instruments import Instrument

Positive = Annotated[float, Field(gt=0)]
SpotGap = Annotated[float, Field(gt=-100, le=400)]
HedgeInstrument = Literal["options", "futures", "variance_swaps", "volatility_swaps"]
VolShift = Annotated[float, Field(ge=-100, le=400)]

Settlement = Literal["am", "pm", "monthly_am"]
TickTable = Positive | Annotated[tuple[tuple[Annotated[float, Field(ge=0)], Positive], ...], Field(min_length=1)]

ANY_OTHER_UNDERLYING = "*"
"""The name of the ``[underlyings]`` table for every underlying that is not built in and has no calendar configured."""


class Section(BaseModel):
    """A table of riskengine.toml. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Limits(Section):
    """Ceilings on a book's or the desk's absolute risk after hedges, in each of its currencies."""

    vega: Positive | None = None
    delta: Positive | None = None
    gamma: Positive | None = None
    skew: Positive | None = None
    vol_of_vol: Positive | None = None
    stress_loss: Positive | None = None
    var: Positive | None = None


class Policy(Section):
    """The rules by which one book is marked and hedged."""

    volatility_swap_method: Literal["rolloos", "carr_lee", "heston", "corrected", "bates", "dealer"] = "rolloos"
    option_method: Literal["carr_lee", "heston", "bates", "dealer"] = "carr_lee"
    knock_out_method: Literal["heston", "local_vol"] = "heston"
    daily_sampling: bool = False
    vix_displacement: Annotated[float, Field(ge=0)] = 0.0
    hedge_with: Literal["swaps", "strip", "synthetic", "optimal", "none"] = "swaps"
    hedge_instruments: tuple[HedgeInstrument, ...] = get_args(HedgeInstrument)
    risk_aversion: Annotated[float, Field(gt=0, le=1e6)] = 50.0
    max_open_interest_share: Annotated[float, Field(gt=0, le=1)] = 0.1
    hedge_ratio: Literal["rolloos", "heston", "empirical"] = "rolloos"
    hedge_start: Literal["rolling", "fixed"] = "rolling"
    strip_weights: Literal["inverse_square", "least_squares"] = "inverse_square"
    delta_with: Literal["underlying", "future"] = "underlying"
    band: Annotated[float, Field(ge=0, le=1)] = 0.02
    max_legs: Annotated[int, Field(ge=4, le=500)] = 32
    max_expiries: Annotated[int, Field(ge=2)] = 8
    min_vega: Annotated[float, Field(ge=1)] = 100.0
    min_contracts: Annotated[int, Field(ge=1)] = 1
    variance_swap_spread: Annotated[float, Field(ge=0)] = 0.5
    volatility_swap_spread: Annotated[float, Field(ge=0)] = 1.0
    variance_future_spread: Annotated[float, Field(ge=0)] = 0.25
    underlying_spread: Annotated[float, Field(ge=0)] = 1.0
    limits: Limits = Field(default_factory=Limits)


class Closure(Section):
    """An unscheduled closure that the calendar library does not know yet."""

    date: dt.date
    announced: dt.date | None = None


class OptionRoot(Section):
    """The terms of an option class that differ from those of its underlying's standard options."""

    multiplier: Positive | None = None
    settlement: Settlement | None = None
    tick: TickTable | None = None
    shares: Positive | None = None


class Underlying(Section):
    """The configured terms of one underlying. ``market.instruments.Instrument`` describes them."""

    calendar: str | None = None
    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] | None = None
    close_time: dt.time | None = None
    index: bool | None = None
    volatility_of: str | None = None
    spellings: tuple[str, ...] = ()
    multiplier: Positive | None = None
    style: Literal["european", "american"] | None = None
    settlement: Settlement | None = None
    expiry: Literal["third_friday", "second_friday", "third_thursday", "second_thursday", "month_end"] | None = None
    tick: TickTable | None = None
    roots: dict[str, OptionRoot] = {}
    future_multiplier: Positive | None = None
    future_tick: Positive | None = None
    underlying_tick: Positive | None = None
    closures: tuple[Closure, ...] = ()
    holidays: tuple[dt.date, ...] = ()
    holidays_through: dt.date | None = None
    confirmed_jumps: tuple[dt.date, ...] = ()
    special_dividends: dict[dt.date, Annotated[float, Field(ge=0)]] = {}

    @field_validator("close_time")
    @classmethod
    def _check_local_time(cls, time: dt.time | None) -> dt.time | None:
        if time and time.tzinfo:
            raise ValueError("should be the exchange's own time, without a zone")
        return time


class MarketRules(Section):
    """The rules for missing, stale and extrapolated market data."""

    rate: Annotated[float, Field(ge=-0.1, le=0.5)] = 0.04
    listed_marks: Literal["quotes", "close"] = "quotes"
    max_stale_days: Annotated[int, Field(ge=0)] = 5
    flag_extrapolation: Annotated[float, Field(ge=0, le=1)] = 0.15
    max_extrapolation: Annotated[float, Field(ge=0, le=1)] = 0.6
    correlation_spread: Annotated[float, Field(ge=-100, le=100)] = 0.0


class Scenario(Section):
    """A stress scenario: a gap in spot in percent, a shift in vol points, and a change in vol-of-vol in percent."""

    spot: SpotGap = 0.0
    vol: VolShift = 0.0
    vol_of_vol: SpotGap = 0.0


class Jumps(Section):
    """Lognormal jumps, whose effect on a variance strike ``explain`` shows. The defaults are Gatheral's example."""

    intensity: Annotated[float, Field(ge=0)] = 0.6
    mean: Annotated[float, Field(ge=-5, le=5)] = -0.15
    deviation: Annotated[float, Field(ge=0, le=5)] = 0.1


class RiskRules(Section):
    """The settings of the stress grid, value at risk and jumps."""

    spot_gaps: tuple[SpotGap, ...] = (-20.0, -10.0, -5.0, 0.0, 5.0, 10.0)
    vol_shifts: tuple[VolShift, ...] = (-5.0, 0.0, 5.0, 15.0)
    var_confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    var_days: Annotated[int, Field(ge=20)] = 250
    var_min_days: Annotated[int, Field(ge=20)] = 60
    jumps: Jumps = Field(default_factory=Jumps)


class WholeDesk(Section):
    """The settings for all books together. With a reporting ``currency``, limits apply to the converted total."""

    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")] | None = None
    limits: Limits = Field(default_factory=Limits)


class Settings(Section):
    """Everything in riskengine.toml that can change a mark, a risk figure or a ticket."""

    defaults: Policy = Field(default_factory=Policy)
    books: dict[str, Policy] = {}
    desk: WholeDesk = Field(default_factory=WholeDesk)
    underlyings: dict[str, Underlying] = {}
    market: MarketRules = Field(default_factory=MarketRules)
    risk: RiskRules = Field(default_factory=RiskRules)
    scenarios: dict[str, Scenario] = {}

    @field_validator("underlyings")
    @classmethod
    def _upper_case(cls, underlyings: dict[str, Underlying]) -> dict[str, Underlying]:
        return {symbol.upper(): terms for symbol, terms in underlyings.items()}

    def policy(self, book: str) -> Policy:
        """Return a book's policy: its own settings, with ``[defaults]`` for the rest."""
        if book not in self.books:
            return self.defaults
        given = _given_values(self.books[book])
        given["limits"] = self.defaults.limits.model_copy(update=_given_values(self.books[book].limits))
        return self.defaults.model_copy(update=given)

    def underlying(self, symbol: str) -> "Instrument":
        """Return an underlying's instrument, with the configured terms overriding the built-in ones."""
        # Imported here, so that a query can read the settings without loading the numerical libraries.
        from riskengine.market.indices import INDICES, SPELLINGS, build_instrument, other_spellings

        tables = [self.underlyings[name] for name in (symbol, *other_spellings(symbol)) if name in self.underlyings]
        given = _given_values(tables[0]) if tables else {}
        built_in = symbol in INDICES or symbol in SPELLINGS
        if ANY_OTHER_UNDERLYING in self.underlyings and not built_in and "calendar" not in given:
            given = _given_values(self.underlyings[ANY_OTHER_UNDERLYING]) | given
        given = {key: value for key, value in given.items() if value is not None}
        return build_instrument(symbol, _as_fields(given), frozenset(given))

    def spellings(self) -> dict[str, str]:
        """Return the underlying for each alternative name and option root."""
        from riskengine.market.indices import SPELLINGS

        return SPELLINGS | {
            name.upper().replace(" ", ""): SPELLINGS.get(symbol, symbol)
            for symbol, given in self.underlyings.items()
            for name in (*given.spellings, *given.roots)
            if symbol != ANY_OTHER_UNDERLYING
        }

    def pricing_underlying(self, symbol: str) -> str:
        """Return the underlying whose options price trades on ``symbol``: the symbol itself, or SPX for VIX."""
        return (self.underlying(symbol).volatility_of or symbol).upper()

    def calendar(self, symbol: str) -> "Calendar":
        """Return an underlying's calendar, with the desk's own closures. VIX follows SPX's."""
        return self.underlying(self.pricing_underlying(symbol)).trading_calendar()


def _given_values(section: Section) -> dict[str, Any]:
    return {key: getattr(section, key) for key in section.model_fields_set}


def _as_fields(given: dict[str, Any]) -> dict[str, Any]:
    """Convert the configuration keys of an ``Underlying`` to the fields of an ``Instrument``."""
    from riskengine.market.instruments import RootTerms

    fields = dict(given)
    if "tick" in given:
        fields["ticks"] = _ticks(fields.pop("tick"))
    if "closures" in given:
        fields["closures"] = tuple((each.date, each.announced or each.date) for each in given["closures"])
    if "special_dividends" in given:
        fields["special_dividends"] = tuple(sorted(given["special_dividends"].items()))
    if "roots" in given:
        fields["roots"] = tuple(
            RootTerms(name.upper(), root.settlement, root.multiplier, root.tick and _ticks(root.tick), root.shares)
            for name, root in given["roots"].items()
        )
    return fields


def _ticks(given: Any) -> tuple[tuple[float, float], ...]:
    return tuple(sorted(given)) if isinstance(given, tuple) else ((0.0, given),)
