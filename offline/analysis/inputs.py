"""Make a decomposition ready: torque that rises from zero, and contractions to analyse."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from myocore.contractions import contractions_in_torque, find_contractions, rest_and_sign
from myocore.measures.firing import bouts, unseen_stretches
from myocore.recording import PERCENT_MVC, Contraction, Recording
from myocore.units import Decomposition, MotorUnit
from offline.formats import recording_of

OFFSET_SHARE = 0.05
BELIEVABLE_PEAK_PERCENT = (4.0, 110.0)
SILENCE_S = 2.0


@dataclass(frozen=True, eq=False)
class Input:
    """`decomposition` has its contractions filled in. `recording` is its EMG, if still there.

    A bare table of discharges does not say when the recording ended: `end_known` is False.
    """

    name: str
    path: str
    decomposition: Decomposition
    recording: Recording | None
    end_known: bool
    warnings: tuple[str, ...]

    def muscle_of(self, grid: int) -> str:
        """Grids that name one muscle are analysed together; unnamed ones apart."""
        grids = self.decomposition.grids
        if grid < len(grids) and grids[grid].muscle:
            return grids[grid].muscle
        several = len(grids) > 1 or any(unit.grid for unit in self.decomposition.units)
        return f"grid {grid + 1}" if several else ""


def prepare_input(
    name: str,
    decomposition: Decomposition,
    mvc: float | None = None,
    path: str = "",
    recording: Recording | None = None,
) -> Input:
    """Give `recording` if the EMG is in memory instead of at the decomposition's source."""
    recording = recording or recording_of(decomposition)
    warnings = list(decomposition.notes)
    if recording is None and decomposition.source and decomposition.grids:
        warnings.append(
            f"The EMG is no longer at {decomposition.source}, so measures that need it are empty "
            "or come from the stored templates."
        )
    end_known = bool(decomposition.grids or decomposition.contractions)
    decomposition = _with_usable_torque(decomposition, mvc, warnings)
    end_known |= decomposition.torque is not None
    if not decomposition.contractions:
        decomposition = replace(decomposition, contractions=_contractions(decomposition, recording))
    return Input(name, path, decomposition, recording, end_known, tuple(warnings))


def firing_within(units: Sequence[MotorUnit], span: Contraction) -> list[MotorUnit]:
    """The units that fire in the span, with only their discharges in it."""
    ends = [span.first_sample, span.last_sample + 1]
    parts = (unit.discharges[slice(*np.searchsorted(unit.discharges, ends))] for unit in units)
    return [
        replace(unit, discharges=part) for unit, part in zip(units, parts, strict=True) if len(part)
    ]


def _with_usable_torque(
    decomposition: Decomposition, mvc: float | None, warnings: list[str]
) -> Decomposition:
    torque, unit = decomposition.torque, decomposition.torque_unit
    if torque is None or not np.isfinite(torque).any() or np.nanmin(torque) == np.nanmax(torque):
        warnings.append(
            f"There is no {'' if torque is None else 'usable '}torque, so thresholds and every "
            "measure that needs peak torque are empty. Add it with --torque."
        )
        return replace(decomposition, torque=None, torque_unit="")
    target = decomposition.target
    if contractions_in_torque(torque, decomposition.fs):
        rest, sign = rest_and_sign(torque, decomposition.fs)
        offset = unit != PERCENT_MVC and abs(rest) > OFFSET_SHARE * np.nanmax(abs(torque - rest))
        if sign < 0 or offset:
            turned = " and it was turned over, as it falls with effort" if sign < 0 else ""
            warnings.append(f"The torque's resting level of {rest:.4g} was removed{turned}.")
            torque = sign * (torque - rest)
            if target is not None:
                target_rest, target_sign = rest_and_sign(target, decomposition.fs)
                target = target_sign * (target - target_rest)
    peak = float(np.nanmax(torque))
    if mvc is not None and unit == PERCENT_MVC:
        warnings.append("The torque is already in % MVC, so the MVC that was given is not used.")
    elif mvc is not None:
        same_scale = target is not None and 0.5 < np.fmax.reduce(target) / peak < 2
        target = target * 100 / mvc if target is not None and same_scale else target
        torque, unit = torque * 100 / mvc, PERCENT_MVC
    elif not unit and BELIEVABLE_PEAK_PERCENT[0] <= peak <= BELIEVABLE_PEAK_PERCENT[1]:
        unit = PERCENT_MVC
        warnings.append(
            f"The torque has no unit and peaks at {peak:.3g}, so it is taken as % MVC. "
            "If it is not, give the maximal torque with --mvc."
        )
    elif unit != PERCENT_MVC:
        warnings.append(
            f"The torque is in {unit or 'an unknown unit'}, and so are the thresholds. "
            "For % MVC, give the maximal torque with --mvc."
        )
        target = target if target is not None and 0.5 < np.fmax.reduce(target) / peak < 2 else None
    return replace(decomposition, torque=torque, torque_unit=unit, target=target)


def _contractions(
    decomposition: Decomposition, recording: Recording | None
) -> tuple[Contraction, ...]:
    """Spans that share out the whole recording, so that no discharge is left out."""
    torque, found = decomposition.torque, ()
    if recording is not None:
        found = find_contractions(replace(recording, torque=torque))
    elif torque is not None:
        found = contractions_in_torque(torque, decomposition.fs)
    if found:
        cuts = [(a.last_sample + b.first_sample + 1) // 2 for a, b in pairwise(found)]
    else:
        cuts = _cuts_at_silences(decomposition)
    kinds = [contraction.kind for contraction in found] or ["unknown"] * (len(cuts) + 1)
    spans = pairwise([0, *cuts, max(decomposition.sample_count, 1)])
    return tuple(
        Contraction(first, stop - 1, kind) for (first, stop), kind in zip(spans, kinds, strict=True)
    )


def _cuts_at_silences(decomposition: Decomposition) -> list[int]:
    """Cut wherever all units rest, and one that fired before fires again afterwards."""
    fs = decomposition.fs
    spans = _firing_spans(decomposition.accepted, fs, unseen_stretches(fs, decomposition.gaps))
    cuts, busy_until_s, seen = [], np.inf, set()
    for index, (start_s, end_s, unit) in enumerate(spans):
        if start_s - busy_until_s >= SILENCE_S and seen & {later[2] for later in spans[index:]}:
            cuts.append(round((start_s + busy_until_s) / 2 * fs))
        busy_until_s = max(busy_until_s, end_s) if seen else end_s
        seen.add(unit)
    return cuts


def _firing_spans(
    units: Sequence[MotorUnit], fs: float, gaps_s: Sequence[tuple[float, float]]
) -> list[tuple[float, float, str]]:
    return sorted(
        (bout[0], bout[-1], unit.id)
        for unit in units
        for bout in bouts(unit.discharges / fs, gaps_s)
    )
