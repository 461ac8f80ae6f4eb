"""How sure one unit's ΔF is."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from myocore.measures.firing import Firing
from myocore.measures.smoothing import RateCurve
from myocore.types import Array

CONFIDENCE = 0.95
SCATTER_DEGREES = 4


def half_width_hz(
    test: Firing, controls: Sequence[RateCurve], values_hz: Array, onset_s: Array, offset_s: Array
) -> float:
    """Half the interval about the mean of `values_hz`; the arrays follow `controls`.

    Doubt about the first and last discharge moves every control's reading alike, so more
    controls do not shrink it. Doubt about the controls does shrink.
    """
    ends_s = test.interval_s if len(test.interval_s) else np.diff(test.times_s)
    timing = _timing_variance(controls, onset_s, float(ends_s[:2].mean()))
    timing += _timing_variance(controls, offset_s, float(ends_s[-2:].mean()))
    # One or two controls cannot show their own spread, so the scatter of their rates stands in.
    scatter = 2 * np.mean([curve.noise_hz**2 for curve in controls])
    degrees = SCATTER_DEGREES + len(values_hz) - 1
    spread = (SCATTER_DEGREES * scatter + len(values_hz) * values_hz.var()) / degrees
    quantile = (1 + CONFIDENCE) / 2
    sampling = special.stdtrit(degrees, quantile) ** 2 * spread / len(values_hz)
    return float(np.sqrt(special.ndtri(quantile) ** 2 * timing + sampling))


def _timing_variance(controls: Sequence[RateCurve], times_s: Array, step_s: float) -> float:
    """The mean squared change in the controls' rate if the end were one interval off."""
    steps_s = np.array([0, -step_s, step_s])
    rates = np.array([curve.at(at + steps_s) for curve, at in zip(controls, times_s, strict=True)])
    changes = rates[:, 1:] - rates[:, :1]
    known = np.isfinite(changes)
    means = changes.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    return float((means**2).sum() / max(known.any(axis=0).sum(), 1))
