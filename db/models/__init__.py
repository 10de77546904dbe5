"""The SQL tables: the event log, the inputs that follow from it, and each day's results.

Their columns come from ``riskengine.schema``. This package adds keys, indexes and which columns may not be NULL.
"""

from riskengine.db.models import inputs, log, results
from riskengine.db.models.base import metadata

__all__ = ["inputs", "log", "metadata", "results"]
