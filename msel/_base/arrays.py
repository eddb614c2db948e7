"""Names for the array types that msel passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]  # 64-bit words, as random generators use them
Mask = NDArray[np.bool_]
