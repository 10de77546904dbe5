"""An end-of-day risk engine for a volatility desk."""

from typing import TYPE_CHECKING, Any

from riskengine.errors import PricingError, RiskEngineError
from riskengine.version import __version__

if TYPE_CHECKING:
    from riskengine.desk import Desk

__all__ = ["Desk", "PricingError", "RiskEngineError", "__version__"]


def __getattr__(name: str) -> Any:
    # Desk brings in pandas and SciPy, which the command line loads only for the commands that need them.
    if name == "Desk":
        from riskengine.desk import Desk

        return Desk
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
