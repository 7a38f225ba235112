"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Flags = NDArray[np.int8]
Indices = NDArray[np.signedinteger[Any]]  # of any width
Reals = NDArray[np.floating[Any]]  # of any precision
