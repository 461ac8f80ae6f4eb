"""Which format a file is, judged by its content. To add a format, list its module here."""

import importlib

from offline.formats.problems import FileProblem
from offline.formats.source import Container, Format, Source

# Each module has a FORMAT. Modules load only for their own container, and the first match wins.
_MODULES: dict[Container, tuple[str, ...]] = {
    "folder": ("own",),
    "matlab": ("otb_export",),
    "archive": (),
    "gzip": (),
    "edf": (),
    "npy": (),
    "text": ("discharge_table",),
}


def identify(source: Source) -> Format:
    for name in _MODULES[source.container]:
        candidate: Format = importlib.import_module(f"offline.formats.{name}").FORMAT
        if candidate.recognises(source):
            return candidate
    raise FileProblem("it is in no format that myoloop knows.")
