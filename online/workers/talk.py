"""What the service and its workers say to each other. None of it leaves the computer."""

from msgspec import Struct

from acquisition.ring import RingAddress
from online.messages import Discharges, Unit


class _Talk(Struct, frozen=True, tag=True):
    pass


class Calibrate(_Talk, frozen=True):
    """Learn from samples [start, stop) of a session, and save the model as `model`.

    The units of the model `known` keep their ids. `id_suffix` is added to every id that is
    reported, here and in `Decode`, to tell apart the units of unrelated calibrations.
    """

    session: str
    start: int
    stop: int
    model: str
    known: str | None
    id_suffix: str
    masked_channels: tuple[int, ...]
    seed: int


class Decode(_Talk, frozen=True):
    """Decode with this model from the ring's newest sample on, or only change the mask.

    A higher count of `reloads` drops what has adapted since the model was last saved.
    """

    ring: RingAddress
    model: str
    id_suffix: str
    masked_channels: tuple[int, ...]
    reloads: int


class SaveModel(_Talk, frozen=True):
    """Replace the model's file by the model as it has adapted."""


class Warm(_Talk, frozen=True):
    """The kernels are compiled."""


class Progressed(_Talk, frozen=True):
    share: float
    activity: str


class Calibrated(_Talk, frozen=True):
    units: tuple[Unit, ...]
    bad_channels: tuple[int, ...]
    notes: tuple[str, ...]


class Failed(_Talk, frozen=True):
    reason: str


class Began(_Talk, frozen=True):
    """Decoding with `model` goes on from `sample`; `skipped` if it had fallen behind."""

    model: str
    sample: int
    skipped: bool = False


class Decoded(_Talk, frozen=True):
    """`latencies_ms` has, for each discharge, the time since its peak arrived."""

    discharges: Discharges
    latencies_ms: list[float]
    lost_units: frozenset[str]


Order = Calibrate | Decode | SaveModel
Report = Warm | Progressed | Calibrated | Failed | Began | Decoded
