"""Turn samples at any times into one value for each EMG sample."""

import numpy as np

from myocore.types import Array

SHORTEST_HOLE_S = 0.25


def longest_bridge_s(step_s: float) -> float:
    """Values further apart than this have missing torque between them."""
    return max(SHORTEST_HOLE_S, 3 * step_s)


def resample(times_s: Array, values: Array, wanted_s: Array, bridge_s: float) -> Array:
    """Interpolate samples x axes, with NaN outside them and in holes longer than `bridge_s`."""
    result = np.full((len(wanted_s), values.shape[1]), np.nan, np.float32)
    if len(times_s) < 2:
        return result
    after = np.searchsorted(times_s, wanted_s).clip(1, len(times_s) - 1)
    known = (wanted_s >= times_s[0]) & (wanted_s <= times_s[-1])
    known &= times_s[after] - times_s[after - 1] <= bridge_s
    for axis in range(values.shape[1]):
        result[known, axis] = np.interp(wanted_s[known], times_s, values[:, axis])
    return result
