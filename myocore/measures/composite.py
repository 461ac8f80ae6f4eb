"""The composite control: the pooled rates of the first units, past their initial acceleration."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from myocore.measures.firing import Firing, prepare_firing
from myocore.measures.ramp import Ramp
from myocore.measures.ranges import firing_ranges
from myocore.measures.settings import DeltaFSettings
from myocore.measures.smoothing import RateCurve, smooth_rate
from myocore.measures.undefined import Undefined

COMPOSITE = "composite"


@dataclass(frozen=True, eq=False)
class Composite:
    """`low_threshold` names every unit below the threshold, member or not: none is a test unit."""

    members: tuple[str, ...]
    low_threshold: tuple[str, ...]
    firing: Firing
    curve: RateCurve

    def modulation_hz(self, ramp: Ramp) -> float:
        """CMod: the highest rate minus the lowest on the way down."""
        falling = self.curve.rate_hz[self.curve.times_s >= ramp.top_end_s]
        return float(np.nanmax(self.curve.rate_hz) - np.fmin.reduce(falling, initial=np.nan))


def build_composite(
    firings: Mapping[str, Firing],
    curves: Mapping[str, RateCurve],
    ramp: Ramp,
    settings: DeltaFSettings,
) -> Composite:
    """The ramp's torque must be in % MVC."""
    limit = settings.composite_max_threshold
    if limit is None:
        raise Undefined("the composite control needs composite_max_threshold")
    low = [unit for unit, firing in firings.items() if ramp.at(firing.first_s) < limit]
    if not low:
        raise Undefined(f"no unit is recruited below {limit:g} % MVC for the composite control")
    parts = {}
    for unit in low:
        part = _tertiary_part(firings[unit], curves[unit], ramp, settings)
        if part is not None:
            parts[unit] = part
    if parts:
        pooled = _pool(list(parts.values()))
        curve = smooth_rate(pooled, settings.smoothing)
        if curve.defined:
            return Composite(tuple(parts), tuple(low), pooled, curve)
    raise Undefined(
        f"no unit recruited below {limit:g} % MVC has the short secondary range and the rate "
        "modulation that the composite control needs"
    )


def _tertiary_part(
    firing: Firing, curve: RateCurve, ramp: Ramp, settings: DeltaFSettings
) -> Firing | None:
    if not curve.defined:
        return None
    try:
        # A unit that was firing before the recording began is past its secondary range.
        ranges = None if firing.start_hidden else firing_ranges(firing, ramp)
    except Undefined:
        return None
    secondary_s = np.nan_to_num(ranges.secondary_duration_s) if ranges else 0.0
    modulation_hz = np.nanmax(curve.rate_hz) - np.nanmin(curve.rate_hz)
    longest_s, least_hz = settings.composite_max_secondary_s, settings.composite_min_modulation_hz
    if (longest_s is not None and secondary_s >= longest_s) or modulation_hz < (least_hz or 0):
        return None
    kept_s = firing.times_s[firing.times_s >= firing.first_s + secondary_s - 1e-9]
    return prepare_firing(kept_s, firing.unseen_s, keep_strays=True)


def _pool(parts: list[Firing]) -> Firing:
    """Intervals stay each member's own; the pool is silent only where all members are."""
    times_s = np.sort(np.concatenate([part.times_s for part in parts]))
    placed_s = np.concatenate([part.interval_times_s for part in parts])
    order = np.argsort(placed_s)
    interval_s = np.concatenate([part.interval_s for part in parts])[order]
    return replace(
        prepare_firing(times_s, parts[0].unseen_s, keep_strays=True),
        interval_times_s=placed_s[order],
        interval_s=interval_s,
        raw_times_s=placed_s[order],
        raw_interval_s=interval_s,
    )
