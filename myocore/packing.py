"""Turn motor units into plain data and named arrays, and back, for files that hold no pickle."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from math import isfinite, nan
from typing import Any

import numpy as np

from myocore.types import Array
from myocore.units import MotorUnit, Quality

_PLAIN_FIELDS = ("id", "grid", "status", "reason", "peak_tap")
_ARRAY_FIELDS = ("discharges", "template", "pulse_train")


def pack_units(units: Sequence[MotorUnit]) -> tuple[list[dict[str, Any]], dict[str, Array]]:
    """Return one JSON-ready entry for each unit, and the arrays that go with the entries."""
    entries = [
        {name: getattr(unit, name) for name in _PLAIN_FIELDS}
        | {
            "quality": _pack_quality(unit.quality),
            "contraction_quality": {
                str(index): _pack_quality(quality)
                for index, quality in unit.contraction_quality.items()
            },
        }
        for unit in units
    ]
    arrays = {
        f"{name}_{index}": np.asarray(getattr(unit, name))
        for index, unit in enumerate(units)
        for name in _ARRAY_FIELDS
        if getattr(unit, name) is not None
    }
    return entries, arrays


def unpack_units(
    entries: Sequence[dict[str, Any]], arrays: Mapping[str, Array]
) -> tuple[MotorUnit, ...]:
    return tuple(
        MotorUnit(
            **{name: entry[name] for name in _PLAIN_FIELDS},
            discharges=arrays[f"discharges_{index}"],
            template=arrays.get(f"template_{index}"),
            pulse_train=arrays.get(f"pulse_train_{index}"),
            quality=_unpack_quality(entry["quality"]),
            contraction_quality={
                int(contraction): _unpack_quality(quality)
                for contraction, quality in entry["contraction_quality"].items()
            },
        )
        for index, entry in enumerate(entries)
    )


def _pack_quality(quality: Quality) -> dict[str, float | None]:
    return {k: float(value) if isfinite(value) else None for k, value in asdict(quality).items()}


def _unpack_quality(entry: dict[str, float | None]) -> Quality:
    return Quality(**{k: nan if value is None else value for k, value in entry.items()})
