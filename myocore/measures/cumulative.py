"""The cumulative spike train: all units' discharges summed, an estimate of the neural drive."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from myocore.measures.ramp import Ramp
from myocore.measures.undefined import Undefined
from myocore.types import Array

BIN_S = 0.01
WINDOW_S = 0.4


@dataclass(frozen=True, eq=False)
class CumulativeTrain:
    """Bins centred on `time_s`. `rate_hz` is the summed rate; NaN where a gap is in the window."""

    time_s: Array
    discharges: Array
    rate_hz: Array

    def torque_correlation(self, ramp: Ramp) -> float:
        torque = ramp.at(self.time_s)
        known = np.isfinite(torque) & np.isfinite(self.rate_hz)
        if known.sum() < 3 or not np.ptp(torque[known]) or not np.ptp(self.rate_hz[known]):
            raise Undefined("torque or rate does not vary")
        return float(np.corrcoef(torque[known], self.rate_hz[known])[0, 1])


def cumulative_train(
    trains_s: Sequence[Array], gaps_s: Sequence[tuple[float, float]] = ()
) -> CumulativeTrain:
    """From the first discharge to the last, smoothed by a Hann window of WINDOW_S."""
    bins = np.rint(np.concatenate([np.empty(0), *trains_s]) / BIN_S).astype(np.int64)
    first = bins.min() if len(bins) else 0
    counts = np.bincount(bins - first)
    time_s = (first + np.arange(len(counts))) * BIN_S
    window = np.hanning(round(WINDOW_S / BIN_S) + 1)
    rate_hz = ndimage.convolve1d(counts / BIN_S, window / window.sum(), mode="constant")
    for start_s, end_s in gaps_s:
        rate_hz[(time_s > start_s - WINDOW_S / 2) & (time_s < end_s + WINDOW_S / 2)] = np.nan
    return CumulativeTrain(time_s, counts, rate_hz)
