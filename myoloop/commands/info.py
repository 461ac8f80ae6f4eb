from pathlib import Path
from typing import Annotated

import typer

from myoloop import options


def info(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A session, recording, result or table.")
    ],
    fs: options.Rate = None,
    grid: options.GridModel = None,
    unit: options.AmplitudeUnit = None,
    differential: options.Differential = False,
    torque_channel: options.TorqueChannel = None,
    variable: options.Variable = None,
) -> None:
    """Describe what a file or folder holds."""
    from myoloop import terminal
    from offline.formats import ReadOptions, read_contents
    from offline.formats.summary import summarise

    reading = ReadOptions(fs, grid, unit, differential, torque_channel, variable)
    lines, notes = summarise(read_contents(source, reading))
    for heading, text in lines:
        terminal.say(f"{heading:<15} {text}")
    for note in notes:
        terminal.warn(note)
