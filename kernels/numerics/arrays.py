"""The types of the numbers and arrays that kernels take and return.

A formula is written once and runs in two ways. Python gives it numbers or NumPy arrays, which
broadcast together; a compiled loop gives it float32 scalars. The `...OrArray` unions cover both.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating]
Float32Array: TypeAlias = NDArray[np.float32]
Float64Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.integer]
BoolArray: TypeAlias = NDArray[np.bool_]

FloatOrArray: TypeAlias = float | np.floating | FloatArray
IntOrArray: TypeAlias = int | np.integer | IntArray
BoolOrArray: TypeAlias = bool | np.bool_ | BoolArray

CoefficientValues: TypeAlias = Sequence[float] | FloatArray
"""The coefficients of one model, in the order of its equation: a tuple, a list or a 1-D array."""

Broadcast: TypeAlias = np.ndarray | Any
"""A result, or a field of a named tuple, that is an array when it is made of arrays and else a number.

Its precision follows theirs too. Its user knows which it is, but Python's types cannot follow
broadcasting. mypy checks the uses of this type as those of an array, whereas `FloatOrArray` would
need a cast before every index.
"""

BoolBroadcast: TypeAlias = BoolArray | Any
"""As `Broadcast`, for truth values."""
