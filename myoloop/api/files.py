"""Open recordings and results."""

from pathlib import Path
from typing import Any

from myocore.recording import Recording
from myocore.units import Decomposition
from offline.formats import ReadOptions, read_decomposition, read_recording


def read(path: str | Path, **options: Any) -> Recording:
    """Open a session or a recording in any known format."""
    return read_recording(path, ReadOptions(**options))


def read_units(path: str | Path, **options: Any) -> Decomposition:
    """Open a result, another tool's decomposition or a table of discharges."""
    return read_decomposition(path, ReadOptions(**options))
