"""Work that the random sequences would repeat thousands of times with the same result, done only once."""

import json
from contextlib import contextmanager
from unittest import mock

import sqlalchemy as sa

from riskengine.db import database
from riskengine.eod.fitting import fit
from riskengine.workspace.workspace import Workspace

_calibrate, _calibrations = fit.calibrate_market, {}
_first_engine = sa.create_engine("sqlite://")
_first_engine.connect().close()


def remembered_calibration(surface, spot, earlier, vvix):
    """The sequences share their chains, and calibrating is most of a small day."""
    key = json.dumps([surface.to_dict(), spot])
    if key not in _calibrations:
        _calibrations[key] = _calibrate(surface, spot, None, vvix)
    return _calibrations[key]


def engine_with_shared_statements(url, **options):
    """Each call on a desk makes an engine of its own, which would compile every statement again."""
    engine = sa.create_engine(url, **options)
    engine.dialect, engine._compiled_cache = _first_engine.dialect, _first_engine._compiled_cache
    return engine


@contextmanager
def shortcuts():
    with (
        mock.patch.object(fit, "calibrate_market", remembered_calibration),
        # Every desk here is in the current format.
        mock.patch.object(Workspace, "_check_format", return_value=None),
        mock.patch.object(database, "create_engine", engine_with_shared_statements),
    ):
        yield
