"""The amplitude of surface EMG: a muscle's activity, and a stand-in for its drive."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from myocore.measures.undefined import Undefined
from myocore.types import Array

BAND_HZ = (10.0, 500.0)
ENVELOPE_HZ = 30.0
DRIVE_WINDOW_S = 0.5
REST_CLEARANCE_S = 0.25
SHORTEST_REST_S = 0.25


def band_pass(emg: Array, fs: float) -> Array:
    """Samples x channels, filtered without delay, as float32."""
    sections = signal.butter(
        2, [BAND_HZ[0], min(BAND_HZ[1], 0.45 * fs)], "band", fs=fs, output="sos"
    )
    filtered = np.empty(emg.shape, np.float32)
    for first in range(0, emg.shape[1], 8):  # a few at a time, since SciPy works in float64
        part = emg[:, first : first + 8].T
        filtered[:, first : first + 8] = signal.sosfiltfilt(sections, part).T
    return filtered


@dataclass(frozen=True, eq=False)
class Envelope:
    """Rectified, low-passed EMG in µV, averaged over good channels; NaN where samples are lost."""

    start_s: float
    fs: float
    amplitude_uv: Array

    @property
    def times_s(self) -> Array:
        return self.start_s + np.arange(len(self.amplitude_uv)) / self.fs

    @property
    def highest_drive_uv(self) -> float:
        return float(np.fmax.reduce(self.drive_uv(self.times_s), initial=0))

    def above_rest_uv(self, start_s: float, end_s: float) -> float:
        """The mean during an effort less the mean before it, or else after it."""
        known = np.isfinite(self.amplitude_uv)
        during = known & (self.times_s >= start_s) & (self.times_s <= end_s)
        before = known & (self.times_s < start_s - REST_CLEARANCE_S)
        after = known & (self.times_s > end_s + REST_CLEARANCE_S)
        for rest in (before, after):
            if during.any() and rest.sum() >= SHORTEST_REST_S * self.fs:
                return float(self.amplitude_uv[during].mean() - self.amplitude_uv[rest].mean())
        raise Undefined("no rest was recorded beside the contraction")

    def drive_uv(self, times_s: Array) -> Array:
        """The amplitude over DRIVE_WINDOW_S around each time."""
        known, width = np.isfinite(self.amplitude_uv), round(DRIVE_WINDOW_S * self.fs)
        if not known.any():
            return np.full(len(times_s), np.nan)
        smooth = ndimage.uniform_filter1d(self.amplitude_uv[known], width, mode="nearest")
        return np.interp(times_s, self.times_s[known], smooth, left=np.nan, right=np.nan)


def envelope(filtered: Array, fs: float, first_sample: int, lost: Array) -> Envelope:
    """`filtered` is NaN on bad channels, and `lost` marks samples."""
    good = np.isfinite(filtered[0])
    rectified = np.abs(filtered[:, good]).sum(axis=1) / max(good.sum(), 1)
    smooth = signal.sosfiltfilt(signal.butter(4, ENVELOPE_HZ, fs=fs, output="sos"), rectified)
    smooth[lost | ~good.any()] = np.nan
    return Envelope(first_sample / fs, fs, smooth.astype(np.float32))
