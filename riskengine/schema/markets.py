"""The tables about each underlying's market: its closes, surface and models, and the exchange rates."""

from riskengine.schema.column import Column, ColumnType, cash, date, integer, keyword, number, prose, text, volatility
from riskengine.schema.common import CURRENCY, DATE, EXPIRY, PLACE, REASON, ROOT, SETTLEMENT, UNDERLYING
from riskengine.schema.table import Display, TableSchema
from riskengine.schema.trades import DISCOUNT_FACTOR, MULTIPLIER, OBSERVATIONS, SUM_SQUARED_RETURNS

_DIFFUSION = (
    number("v0", "The instantaneous variance today.", decimals=None, label="v0"),
    number("kappa", "The speed at which variance reverts to its mean.", "a year", decimals=None),
    number("theta", "The long-run mean of variance.", decimals=None),
    number("sigma", "The volatility of variance.", decimals=None),
    number("rho", "The correlation between spot and variance.", decimals=None),
)
_JUMPS = (
    number("intensity", "The expected number of jumps in spot.", "a year", decimals=None),
    number("jump_mean", "The mean of a jump's logarithm.", decimals=None),
    number("jump_deviation", "The standard deviation of a jump's logarithm.", decimals=None),
)
_FIT_ERROR = volatility("fit_error", "The root mean square error of the model's volatilities.", decimals=None)
_VVIX = volatility("vvix", "The model's volatility of the 30-day volatility index.", decimals=None, label="VVIX")
_CHAIN_VVIX = _VVIX.variant("chain_vvix", "The VVIX that the day's VIX options give.", label="Chain's VVIX")
BATES_FIT = (*_DIFFUSION, *_JUMPS, _FIT_ERROR, _VVIX)

UNDERLYING_DAYS = TableSchema(
    "underlying_days",
    (
        UNDERLYING,
        date("surface_date", "The day of the chain that the surface was fitted to."),
        OBSERVATIONS,
        number("close", "The day's close."),
        number("log_return", "The logarithm of the close over the one before.", decimals=4),
        SUM_SQUARED_RETURNS,
        volatility("vix", "The 30-day volatility index, by Cboe's method.", label="30-day index"),
        REASON.variant("vix_reason"),
        *_DIFFUSION,
        _FIT_ERROR,
        REASON.variant("heston_reason"),
        _VVIX.variant("heston_vvix"),
        _CHAIN_VVIX,
        *(column.variant(f"bates_{column.name}") for column in (*BATES_FIT, REASON)),
        Column("move", ColumnType.BYTES, "The day's move in spot and the surface, for value at risk."),
        Column("market", ColumnType.BYTES, "The fitted surface, models, curves and prices, as compressed JSON."),
    ),
    key="underlying",
)
"""What a day stores for each underlying."""

REALIZED_BY_UNDERLYING = TableSchema(
    "realized_by_underlying",
    (DATE, *UNDERLYING_DAYS.pick("underlying close log_return observations sum_squared_returns")),
    key="underlying",
)
VIX = TableSchema("vix", (DATE, UNDERLYING, UNDERLYING_DAYS["vix"], REASON), key="underlying")
HESTON = TableSchema(
    "heston", (DATE, UNDERLYING, *_DIFFUSION, _FIT_ERROR, REASON, _VVIX, _CHAIN_VVIX), key="underlying"
)
BATES = TableSchema("bates", (DATE, UNDERLYING, *BATES_FIT, _CHAIN_VVIX, REASON), key="underlying")

SLICES = TableSchema(
    "slices",
    (
        UNDERLYING,
        PLACE,
        EXPIRY,
        ROOT,
        number("forward", "The forward price at the expiry."),
        DISCOUNT_FACTOR,
        volatility("atm_vol", "The implied volatility at the forward.", label="ATM vol"),
        volatility("variance_strike", "The fair strike of a variance swap to the expiry."),
        number("total_variance", "The variance to the expiry, not annualized.", decimals=6),
        integer("quotes", "The number of quotes that were fitted."),
        integer(
            "quotes_in_spread", "The number of quotes that the fit prices between bid and ask.", short_name="in_spread"
        ),
        number(
            "extrapolated_share",
            "The share of the variance that lies beyond the quoted strikes.",
            decimals=3,
            short_name="extrapolated",
        ),
        SETTLEMENT,
        number("sessions", "The time to the expiry.", "trading days"),
        integer("dropped", "The number of quotes that were left out of the fit."),
        prose("dropped_why", "Why those quotes were left out."),
        REASON,
    ),
    key="underlying place",
)
"""What a day stores for each expiry. One that could not be fitted has no forward, and says why."""

SURFACE = TableSchema(
    "surface",
    (DATE, *(column for column in SLICES.columns if column != PLACE)),
    Display(
        "expiry root forward discount_factor atm_vol variance_strike quotes quotes_in_spread dropped "
        "extrapolated_share",
        repeated=2,
    ),
    key="underlying expiry sessions root",
)
REJECTED_EXPIRIES = TableSchema(
    "rejected_expiries", SURFACE.pick("date underlying expiry root quotes reason"), key="underlying expiry root"
)

DAY_RATES = TableSchema(
    "day_rates",
    (
        text("base", "The currency that is priced."),
        text("quote", "The currency that it is priced in."),
        number("rate", "Units of `quote` for one `base`.", decimals=None),
        date("rate_date", "The day of the oldest published rate that went into it."),
    ),
    key="base",
)
FX = TableSchema("fx", (DATE, *DAY_RATES.columns), key="base")

FX_PNL = cash("fx", "The P&L from exchange rates: yesterday's value times the change in the rate.", label="Of which FX")
FROM_CURRENCY = text("from_currency", "The trades' own currency.", label="Trades in", short_name="from")
FX_RATE = number("fx_rate", "Units of `currency` for one `from_currency`.", decimals=4, label="Rate")
"""``--in`` adds these three columns, the first only to P&L."""

INSTRUMENTS = TableSchema(
    "instruments",
    (
        UNDERLYING.variant("symbol", in_title=False),
        ROOT,
        CURRENCY.variant(help="The currency that it trades in."),
        text("calendar", "Its exchange's calendar."),
        text("close_time", "The time of the close, on the exchange's clock."),
        MULTIPLIER.variant(decimals=None),
        number("future_multiplier", "The units of the underlying in one future.", decimals=None),
        text("style", "`european` or `american`."),
        SETTLEMENT,
        number("tick", "The smallest step in an option's price.", decimals=None),
        keyword("source", "Where the terms come from: `chain`, `configured`, `built_in` or `assumed`."),
        text("assumed", "The terms that are only assumed."),
        text("expiry_rule", "The day of the month on which monthly options expire."),
        text("ticks", "The step in an option's price at each level of price."),
        number("future_tick", "The smallest step in a future's price.", decimals=None),
        text("holidays_through", "The last day for which the exchange's holidays are known."),
        text("spellings", "Its other names."),
    ),
    Display(
        "symbol root currency calendar close_time multiplier future_multiplier style settlement tick source", repeated=2
    ),
)
