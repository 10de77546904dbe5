"""The papers' reference values, each beside the value that this package computes."""

from riskengine.pricing.validation.checks import reference_checks

__all__ = ["reference_checks"]
