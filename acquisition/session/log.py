"""What a session's events add up to."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from acquisition.session.events import Event, Mask, Mvc, Tare, Trial
from acquisition.session.folder import Part, read_parts, read_rig

E = TypeVar("E", bound=Event)


@dataclass(frozen=True)
class SessionLog:
    """The events of every part, in the order in which they were logged."""

    events: tuple[Event, ...]

    @classmethod
    def of(cls, parts: list[Part]) -> "SessionLog":
        return cls(tuple(event for part in parts for event in part.events))

    def all(self, kind: type[E]) -> list[E]:
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def trials(self) -> tuple[Trial, ...]:
        """The last word on each trial, whatever its outcome, in order of time."""
        latest = {trial.first_sample: trial for trial in self.all(Trial)}
        return tuple(latest[first_sample] for first_sample in sorted(latest))

    @property
    def mvc(self) -> Mvc | None:
        """The MVC in force at the end, with `rest` 0 if a tare came after it."""
        mvc = None
        for event in self.events:
            if isinstance(event, Mvc):
                mvc = event
            elif isinstance(event, Tare) and mvc:
                mvc = replace(mvc, rest=0.0)
        return mvc

    @property
    def masked_channels(self) -> tuple[int, ...]:
        masks = self.all(Mask)
        return masks[-1].channels if masks else ()


def read_log(folder: Path | str) -> SessionLog:
    return SessionLog.of(read_parts(Path(folder), read_rig(folder)))
