"""How sure one unit's ΔF is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from myocore.measures.firing import Firing
from myocore.measures.smoothing import RateCurve
from myocore.types import Array

CONFIDENCE = 0.95
LOCAL_SMOOTHING = "hann1"
SCATTER_DEGREES = 4


@dataclass(frozen=True, eq=False)
class Reading:
    """One accepted pair. `local` is the control under LOCAL_SMOOTHING, which follows it closely."""

    curve: RateCurve
    local: RateCurve
    onset_s: float
    offset_s: float


def half_width_hz(test: Firing, readings: Sequence[Reading]) -> float:
    """Half the interval about the mean ΔF of the readings.

    Doubt about the first and last discharge, and the smoother's misfit, move every control's
    reading alike, so more controls do not shrink them. Doubt about the controls does shrink.
    """
    own_s = test.interval_s if len(test.interval_s) else np.diff(test.times_s)
    edges_s = np.array([own_s[:2].mean(), own_s[-2:].mean()])
    # Readings x (on time, early, late, local) x (onset, offset).
    rates_hz = np.array([_rates_hz(reading, edges_s) for reading in readings])
    changes_hz = _mean_of_known(rates_hz[:, 1:] - rates_hz[:, :1])
    # Both ends can err in the same sense, so their doubts add before squaring.
    timing = np.nansum(np.sqrt(_mean_of_known(changes_hz[:2] ** 2))) ** 2
    misfit = np.nansum(changes_hz[2] * [1, -1]) ** 2

    # One or two controls cannot show their own spread, so the scatter of their rates stands in.
    values_hz = rates_hz[:, 0, 0] - rates_hz[:, 0, 1]
    scatter = 2 * np.mean([reading.curve.noise_hz**2 for reading in readings])
    degrees = SCATTER_DEGREES + len(readings) - 1
    spread = (SCATTER_DEGREES * scatter + len(readings) * values_hz.var()) / degrees
    quantile = (1 + CONFIDENCE) / 2
    sampling = special.stdtrit(degrees, quantile) ** 2 * spread / len(readings)
    return float(np.sqrt(special.ndtri(quantile) ** 2 * (timing + misfit) + sampling))


def _rates_hz(reading: Reading, edges_s: Array) -> list[Array]:
    """An end may be off by one of the test's intervals, and a rate by half of its own."""
    ends_s = np.array([reading.onset_s, reading.offset_s])
    on_time_hz = reading.curve.at(ends_s)
    doubt_s = edges_s + 0.5 / on_time_hz
    shifted_hz = reading.curve.at([ends_s - doubt_s, ends_s + doubt_s])
    return [on_time_hz, *shifted_hz, reading.local.at(ends_s)]


def _mean_of_known(values: Array) -> Array:
    known = np.isfinite(values)
    count = known.sum(axis=0)
    return values.sum(axis=0, where=known) / np.where(count, count, np.nan)
