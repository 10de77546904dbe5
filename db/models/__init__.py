"""The schema: the event log, the inputs projected from it, and each day's published results."""

from riskengine.db.models import compact, inputs, log, results
from riskengine.db.models.base import metadata

__all__ = ["compact", "inputs", "log", "metadata", "results"]
