"""The errors that a user can act on."""


class RiskEngineError(Exception):
    """A request was refused. The message gives the cause, and nothing was stored."""


class PricingError(RiskEngineError, ValueError):
    """The inputs cannot support a value: a parameter out of range, or a fit that failed."""
