"""How good a spike train is, and whether it can be used without a look."""

from math import nan

import numpy as np

from myocore.engine.refine import Candidates
from myocore.engine.rhythm import irregularity
from myocore.engine.search import peaks
from myocore.types import Array

ACCEPTED_ACCURACY = 0.9
FEWEST_DISCHARGES = 10
CLEAR_EVIDENCE = 4.0


def pulse_quality(pulse_train: Array, discharges: Array, distance: int) -> tuple[float, float]:
    """(SIL, PNR in dB) of a source, squared with its sign as is the custom."""
    if len(discharges) < 2:
        return nan, nan
    pulses = (pulse_train * np.abs(pulse_train)).astype(np.float32)
    elsewhere = pulses > 0
    around = np.clip(discharges[:, None] + np.arange(-3, 4), 0, len(pulses) - 1)
    elsewhere[around] = False
    own = pulses[around[:, 2:5]].max(axis=1).astype(float)
    tops = peaks(pulses, 0.0, distance)
    others = pulses[tops[elsewhere[tops]]]
    if not len(others) or not own.any():
        return nan, nan
    within, between = ((own - own.mean()) ** 2).sum(), ((own - others.mean()) ** 2).sum()
    noise = np.mean(pulses[elsewhere].astype(float) ** 2)
    return (between - within) / max(between, within), 10 * np.log10(np.mean(own**2) / noise)


def estimate_accuracy(candidates: Candidates) -> float:
    """The expected rate of agreement with the truth."""
    irregular = irregularity(candidates.ticks[candidates.evidence > CLEAR_EVIDENCE])
    if candidates.separation > 25:
        irregular *= 0.3
    return float(1 - 0.7 * irregular) * float(np.clip(candidates.separation / 7, 0, 1))


def doubt(discharge_count: int, accuracy: float) -> str:
    """Why a train needs a look before it is used; empty if it does not."""
    if discharge_count < FEWEST_DISCHARGES:
        return f"only {discharge_count} discharges"
    if accuracy < ACCEPTED_ACCURACY:
        return f"estimated accuracy {accuracy:.2f}, below {ACCEPTED_ACCURACY}"
    return ""
