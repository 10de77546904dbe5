"""How each column's numbers are shown to a person. Cash has no decimals."""

from typing import Any

_PLACES = {
    2: (
        "realized_vol fair_strike strike price close forward atm_vol variance_strike vix break_even bid ask cap "
        "sessions share_of_unhedged fit_error spot_gap vol_shift vol_of_vol_shift confidence kappa outstanding "
        "implied_correlation realized_correlation strike_correlation "
        "dividend split settlement first_level share limit_price average_price ticket_price"
    ),
    3: "difference_in_vol_points extrapolated_share sigma",
    4: "discount_factor fx_rate weight v0 rate log_return",
    6: "sum_squared_returns squared_returns_in_range total_variance",
}
_DECIMALS = {name: places for places, names in _PLACES.items() for name in names.split()}


def decimals(column: str) -> int:
    """The decimal places of a column."""
    return _DECIMALS.get(column, 0)


def shown(value: Any, places: int | None) -> str:
    """A value with thousands separators, or to six figures where ``places`` is None. Text loses control characters."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value if value.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in value)
    if places is None:
        return f"{value:z,.2f}".removesuffix(".00") if abs(value) >= 10_000 else f"{round(value, 8):z,.6g}"
    return f"{value:z,.{places}f}"
