"""A day's fit of Bates's model, as marks use it and as it is stored."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from riskengine.errors import PricingError
from riskengine.market.surface import Surface
from riskengine.pricing.bates.calibration import calibrate
from riskengine.pricing.bates.law import RealizedLaw
from riskengine.pricing.bates.model import Bates


@dataclass(frozen=True, eq=False)
class JumpModel:
    """A day's calibrated Bates model, or the reason why there is none."""

    model: Bates | None = None
    error: float = np.nan
    """The fit's root mean square error in vol points."""
    fault: str = "Bates's model has not been calibrated"
    earlier: Bates | None = None
    """The last model fitted before this day, which was used to stabilise this fit."""

    @classmethod
    def fit(cls, surface: Surface, earlier: Bates | None, vvix: list[float] | None) -> Self:
        """Calibrate Bates's model to a surface. If the fit fails with a VIX chain's ``vvix``, try without it."""
        try:
            fit = calibrate(surface, earlier, vvix)
        except (PricingError, np.linalg.LinAlgError) as error:
            if vvix is not None:
                return cls.fit(surface, earlier, None)
            return cls(fault=f"Bates's model could not be calibrated: {error}", earlier=earlier)
        return cls(fit.model, fit.rmse, "", earlier)

    @cached_property
    def law(self) -> RealizedLaw:
        """The model's distribution of realized variance. Raises ``PricingError`` if there is no model."""
        if self.model is None:
            raise PricingError(self.fault)
        return RealizedLaw(self.model)

    def to_dict(self) -> dict[str, Any]:
        """Return the fit as plain values, for storage."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild a fit from the output of ``to_dict``."""
        model, earlier = (Bates(**stored[name]) if stored[name] else None for name in ("model", "earlier"))
        return cls(model, stored["error"], stored["fault"], earlier)
