"""Read the files that labs have, and write the ones that their other tools open.

`reading` asks the `registry` which format a `Source` is. Each format has one module, which hands
its channels to `assembly` and its units to `trains`. `containers` opens the wrappers that formats
share, within the `limits`. The writers are in `export`.
"""

from offline.formats.options import ReadOptions
from offline.formats.reading import read_contents, read_decomposition, read_recording, recording_of
from offline.formats.torque import attach_torque

__all__ = [
    "ReadOptions",
    "attach_torque",
    "read_contents",
    "read_decomposition",
    "read_recording",
    "recording_of",
]
