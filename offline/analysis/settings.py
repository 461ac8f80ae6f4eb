"""Everything that a user can choose about an analysis."""

from dataclasses import dataclass
from math import inf
from numbers import Real
from typing import Any

from myocore.errors import InputError
from myocore.measures.settings import DEFAULT_PRESET, DeltaFSettings, delta_f_settings

BEST_RAMPS = {"afsharipour2020": 6, "mohammadalinejad2024": 4, "lapole2024": 1}
TRACKING_METHODS = ("potentials", "vectors")


@dataclass(frozen=True)
class AnalysisSettings:
    """`mvc` is the maximal torque above rest, in the torque's own unit.

    `best_ramps` is how many contractions of each shape and level the summary uses; None is all.
    `antagonist` names a bipolar channel or a grid's muscle.
    """

    delta_f: DeltaFSettings
    mvc: float | None = None
    best_ramps: int | None = None
    antagonist: str | None = None
    tracking: str = TRACKING_METHODS[0]

    def __post_init__(self) -> None:
        if self.mvc is not None and not (isinstance(self.mvc, Real) and 0 < self.mvc < inf):
            raise InputError(f"mvc is {self.mvc!r}. Give the maximal torque as a number above 0.")
        count = self.best_ramps
        if count is not None and not (isinstance(count, int) and count > 0):
            raise InputError(
                f"best_ramps is {count!r}. Give a whole number above 0, or turn it off."
            )
        if self.tracking not in TRACKING_METHODS:
            raise InputError(
                f"There is no tracking {self.tracking!r}. Choose {' or '.join(TRACKING_METHODS)}."
            )


def analysis_settings(preset: str = DEFAULT_PRESET, **changes: Any) -> AnalysisSettings:
    """A preset with changes to any field of AnalysisSettings or DeltaFSettings."""
    names = ("mvc", "best_ramps", "antagonist", "tracking")
    own = {name: changes.pop(name) for name in names if name in changes}
    delta_f = delta_f_settings(preset, **changes)
    return AnalysisSettings(delta_f, **{"best_ramps": BEST_RAMPS.get(preset), **own})
