"""Work that the random sequences would repeat thousands of times with the same result, done only once."""

import json
from contextlib import contextmanager
from unittest import mock

from riskengine.eod.fitting import fit
from riskengine.workspace.workspace import Workspace
from tests.statements import shared_statements

_calibrate, _calibrations = fit.calibrate_market, {}


def remembered_calibration(surface, spot, earlier, vvix):
    """The sequences share their chains, and calibrating is most of a small day."""
    key = json.dumps([surface.to_dict(), spot])
    if key not in _calibrations:
        _calibrations[key] = _calibrate(surface, spot, None, vvix)
    return _calibrations[key]


@contextmanager
def shortcuts():
    with (
        mock.patch.object(fit, "calibrate_market", remembered_calibration),
        # Every desk here is in the current format.
        mock.patch.object(Workspace, "_check_format", return_value=None),
        shared_statements(),
    ):
        yield
