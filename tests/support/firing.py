"""Spike trains whose measures can be worked out by hand, and decompositions that hold them."""

import numpy as np

from myocore.recording import PERCENT_MVC
from myocore.units import Decomposition, MotorUnit

FS = 2048
DURATION_S = 24


def train_s(knots_s, rates_hz):
    """Discharges from the first knot to the last, each 1/ISI being the rate at the later one."""
    times_s = [knots_s[0]]
    while True:
        later_s = times_s[-1]
        for _ in range(12):
            later_s = times_s[-1] + 1 / np.interp(later_s, knots_s, rates_hz)
        if later_s > knots_s[-1]:
            return np.array(times_s)
        times_s.append(later_s)


def control_s():
    """Rises by 1 Hz a second from 6 Hz at 2 s to 16 Hz at 12 s, and falls likewise."""
    return train_s([2, 12, 22], [6, 16, 6])


def steady_s(first_s, last_s):
    """About 10 Hz, from exactly `first_s` to exactly `last_s`."""
    return np.linspace(first_s, last_s, round(10 * (last_s - first_s)) + 1)


def samples(times_s):
    return np.rint(np.asarray(times_s) * FS).astype(np.int64)


def triangle_torque():
    """2 % MVC a second from 2 s to 12 s, and back by 22 s."""
    return np.interp(np.arange(DURATION_S * FS) / FS, [2, 12, 22], [0, 20, 0])


def in_triangle(trains_s, **fields):
    units = tuple(MotorUnit(unit, samples(times_s)) for unit, times_s in trains_s.items())
    fields = {"torque": triangle_torque(), "torque_unit": PERCENT_MVC} | fields
    return Decomposition(units, FS, DURATION_S * FS, **fields)


def decomposition_of(recording, trains):
    """A simulated recording with some of its true trains."""
    return Decomposition(
        tuple(MotorUnit(unit, train) for unit, train in trains.items() if len(train)),
        recording.fs,
        recording.sample_count,
        recording.grids,
        recording.torque,
        recording.torque_unit,
        recording.target,
        contractions=recording.contractions,
    )
