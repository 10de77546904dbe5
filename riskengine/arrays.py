"""Names for the array types that the domain passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
"""Whole days, ``datetime64[D]``."""
Texts = NDArray[np.object_]
