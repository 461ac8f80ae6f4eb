"""What a reader needs to be told when the file does not say."""

from dataclasses import dataclass, fields
from typing import Any

from myocore.errors import InputError

MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def microvolts_per(unit: str) -> float | None:
    """Return the µV in one `unit`, or None if that is no voltage."""
    return MICROVOLTS.get(unit.strip().casefold().replace("μ", "u"))


@dataclass(frozen=True)
class ReadOptions:
    """Every field is plain JSON data, so that a result can record how its input was opened.

    `fs` is the sample rate in Hz. `grid` is a model such as GR08MM1305, or several with commas
    between them. `unit` is the amplitude unit (uV, mV or V) and `differential` marks
    single-differential channels. `torque_channel` is a channel's name, or its number from 1.
    `variable` names the array in a `.mat` or `.npz` file that holds several.
    """

    fs: float | None = None
    grid: str | None = None
    unit: str | None = None
    differential: bool = False
    torque_channel: str | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        if self.fs is not None and not 1 <= self.fs <= 1e6:
            raise InputError(f"--fs {self.fs:g} is no sample rate. Give it in Hz, such as 2048.")
        if self.unit is not None and microvolts_per(self.unit) is None:
            raise InputError(f"--unit {self.unit} is no amplitude unit. Use uV, mV or V.")

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> "ReadOptions":
        """Remove the keywords that are about reading, and leave the others."""
        names = keywords.keys() & {field.name for field in fields(cls)}
        return cls(**{name: keywords.pop(name) for name in names})

    @classmethod
    def from_provenance(cls, provenance: dict[str, Any]) -> "ReadOptions":
        return cls.taken_from(dict(provenance.get("read_options") or {}))


NO_OPTIONS = ReadOptions()
