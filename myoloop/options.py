"""Options shared by every command that opens a file; each is a field of `ReadOptions`."""

from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str | None, text: str) -> Any:
    panel = "When the file does not say"
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


Rate = Annotated[float | None, _option("--fs", "HZ", "Sample rate.")]
GridModel = Annotated[
    str | None,
    _option("--grid", "MODEL", "Electrode grid, such as GR08MM1305; several with commas."),
]
AmplitudeUnit = Annotated[str | None, _option("--unit", "UNIT", "Unit of the EMG: uV, mV or V.")]
Differential = Annotated[
    bool, _option("--differential", None, "The channels are single-differential.")
]
TorqueChannel = Annotated[
    str | None,
    _option("--torque-channel", "NAME", "The channel with torque: its name, or its number from 1."),
]
Variable = Annotated[
    str | None, _option("--variable", "NAME", "The array with the EMG in a .mat or .npz file.")
]
