"""A few travelling wavelets in noise: quick EMG with a known truth that owes nothing to hw_sim."""

import numpy as np

from myocore.agreement import score
from myocore.grids import Grid
from myocore.recording import Contraction, Recording
from myocore.signals import ArraySignal

CHANNELS = 16


def potential(unit, time_s, widening=0.0):
    """Times x channels in µV: a wave that spreads both ways from the unit's end plate."""
    random = np.random.default_rng(unit)
    row, column = np.arange(CHANNELS) % 8, np.arange(CHANNELS) // 8
    plate, side, speed = random.uniform(0, 7), random.uniform(-0.5, 1.5), random.uniform(350, 650)
    phase = (time_s[:, None] / (1 + widening) - np.abs(row - plate) / speed) / 0.0012
    size = random.uniform(150, 300) * np.exp(-((column - side) ** 2) / 2 - ((row - plate) / 5) ** 2)
    return size * (phase**2 - 1) * np.exp(-(phase**2) / 2)


def toy_emg(units=range(5), seconds=8.0, fs=2048.0, seed=0, widening=0.0):
    """Return (samples x channels, true discharges). `widening` is reached at the end."""
    random, reach = np.random.default_rng(seed), np.arange(-round(0.01 * fs), round(0.03 * fs))
    emg, truth = random.normal(0, 5 * np.sqrt(fs / 2048), (round(seconds * fs), CHANNELS)), []
    for unit in units:
        intervals = random.normal(1, 0.1, round(20 * seconds)) / (9 + unit % 5)
        times_s = 0.3 + 0.2 * (unit % 5) + np.cumsum(intervals)
        times_s = times_s[times_s < seconds - 0.3 - 0.1 * (unit % 5)]
        truth.append(np.round(times_s * fs).astype(np.int64))
        for time_s, sample in zip(times_s, truth[-1], strict=True):
            window = sample + reach
            emg[window] += potential(unit, window / fs - time_s, widening * time_s / seconds)
    return emg, truth


def recording_of(emg, fs=2048.0, muscles=("",), **fields):
    width = emg.shape[1] // len(muscles)
    grids = tuple(Grid(width * index, width, muscle=name) for index, name in enumerate(muscles))
    fields.setdefault("contractions", (Contraction(0, len(emg) - 1),))
    return Recording(ArraySignal(emg), fs, grids, **fields)


def scored(truth, units, fs=2048.0):
    return score(truth, [unit.discharges for unit in units], fs)
