"""Render a template into one HTML file that needs nothing else. All text is escaped."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from myocore.recording import PERCENT_MVC
from myocore.version import __version__
from offline.report.labels import decimals_of, label_of


@dataclass(frozen=True)
class ShownTable:
    """Text for the `table` macro of parts.html."""

    headings: list[str]
    numeric: list[bool]
    rows: list[tuple[str, ...]]


def shown_table(frame: pd.DataFrame, torque_unit: str = PERCENT_MVC) -> ShownTable:
    """Label and round the columns, and leave out those that are empty."""
    frame = frame.infer_objects()
    cells = {name: _cells(frame[name], decimals_of(name)) for name in frame.columns}
    kept = [name for name, column in cells.items() if any(column)]
    return ShownTable(
        [label_of(name, torque_unit).replace("% ", "%\N{NO-BREAK SPACE}") for name in kept],
        [frame[name].dtype.kind in "iuf" for name in kept],
        list(zip(*(cells[name] for name in kept), strict=True)),
    )


def _cells(column: pd.Series, decimals: int) -> list[str]:
    if column.dtype.kind == "f" and 0 < (largest := column.abs().max()) < 10 ** (1 - decimals):
        decimals = min(1 - int(np.floor(np.log10(largest))), 6)  # such as torque in volts
    return [_cell(value, decimals) for value in column.astype(object)]


def _cell(value: Any, decimals: int = 2) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:z.{decimals}f}".replace("-", "−")
    return str(value)


def render(template: str, *, package: str = "offline.report", **values: Any) -> str:
    """Render from the package's `templates` folder, which may extend our base.html."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("offline.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _cell
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(version=__version__, **values)
