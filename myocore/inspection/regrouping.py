"""Two trains that are one unit, and one train that is two."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from myocore.agreement import DUPLICATE_SHARE, best_lag, shared_share
from myocore.engine.clock import REFRACTORY_S, TICKS
from myocore.engine.splitting import split
from myocore.engine.templates import triggered_average
from myocore.inspection.inspection import Inspection
from myocore.inspection.peaks import near, nearest
from myocore.inspection.sources import correlate
from myocore.types import Array
from myocore.units import MotorUnit


@dataclass(frozen=True)
class Likeness:
    """`shared` is the share of common discharges, `correlation` that of the action potentials.

    Adding `lag` puts the second unit's discharges on the first one's mark.
    """

    shared: float
    correlation: float
    lag: int

    @property
    def score(self) -> float:
        return self.correlation + self.shared * (self.shared >= DUPLICATE_SHARE)


def likeness(first: MotorUnit, second: MotorUnit, fs: float) -> Likeness:
    """Both are units of one grid. Without templates only their discharges are compared."""
    shared, correlation, lag = shared_share(second.discharges, first.discharges, fs), 0.0, 0
    if first.template is not None and second.template is not None:
        # What all channels have in common makes any two potentials look alike.
        a, b = (t - t.mean(axis=1, keepdims=True) for t in (first.template, second.template))
        products = signal.fftconvolve(a, b[::-1], axes=0).sum(axis=1)
        correlation = float(products.max() / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-12))
        lag = first.peak_tap - second.peak_tap - (int(products.argmax()) - len(b) + 1)
    if shared >= DUPLICATE_SHARE:
        lag = best_lag(second.discharges, first.discharges, fs)[1]
    return Likeness(shared, correlation, lag)


def merged_train(first: Array, second: Array, fs: float) -> Array:
    """Where both have a discharge, the first one's stands."""
    return np.union1d(first, second[~near(second, first, REFRACTORY_S * fs)])


def second_unit(inspection: Inspection, unit: MotorUnit) -> Array | None:
    """The discharges of the smaller of two units in this train, if it holds two.

    They are told apart in the fullest chunk, whose two templates then sort all the others.
    """
    with inspection.supposing(unit):
        if (fullest := inspection.fullest(unit)) is None:
            return None
        home, model = fullest
        ticks, gains = model.source.ticks, model.source.amplitudes
        second = split(home.white, model.source.starts, home.clock)
        if second is None:
            return None
        offsets = [
            triggered_average(home.residual, ticks[part], gains[part], home.clock.taps)
            for part in (~second, second)
        ]
        parts = []
        for patch, fit in inspection.fits(unit):
            own = fit.discharges[patch.in_core(fit.discharges)]
            index = nearest(fit.source.ticks, patch.segment.to_ticks(own, fit.tap))
            if fit is model:
                parts.append(own[second[index]])
                continue
            # Windows hold what the common template leaves, so they are set against the offsets.
            a, b = map(patch.shape, offsets)
            scores = correlate(patch.white, b - a)
            rows = fit.source.ticks[index] / TICKS + fit.tap - model.tap
            nearer = np.interp(rows, np.arange(len(scores)), scores) > (b**2 - a**2).sum() / 2
            parts.append(own[nearer])
    return np.concatenate(parts)
