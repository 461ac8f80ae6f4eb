"""Results made of true discharges, into which a test plants errors whose fixes it knows."""

from dataclasses import replace

import numpy as np

from myocore.units import MotorUnit
from offline.formats.trains import on_clock_of
from offline.results import write_result
from tests.support.otb_export import write_otb_export


def clearest_units(recording, truth, count):
    """The true units with the largest potentials between channels, numbered as recruited."""
    differences = np.diff(recording.signal[:], axis=1)

    def size(train):
        return np.linalg.norm(differences[train[:200, None] + np.arange(-8, 9)].mean(axis=0))

    steady = [train for train in truth.values() if len(train) >= 2 * recording.duration_s]
    trains = sorted(sorted(steady, key=size)[-count:], key=lambda train: train[0])
    return [MotorUnit(str(number), train) for number, train in enumerate(trains, 1)]


def save_result(recording, units, folder):
    """Write `recording.mat` and `result/` into the folder, and return the result's path."""
    source = folder / "recording.mat"
    write_otb_export(source, recording)
    write_result(replace(on_clock_of(recording, units), source=str(source)), folder / "result")
    return folder / "result"
