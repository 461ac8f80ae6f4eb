"""Torque, the raster and smoothed rates, on one time axis."""

import html

import numpy as np
import pyqtgraph as pg

from display import theme
from display.console.parts import Page, column
from display.live import Live
from display.plots.raster import RATE_WINDOW_S, RasterPlot
from display.plots.time_view import TimePlot, TimeView, current_view
from display.plots.tracking import TrackingPlot, round_up
from display.widgets import Veil
from online import messages

# A ramp stays in view for a while, to be read beside its verdict.
LINGER_S = 10.0
RATE_POINTS = 150
MOST_RATE_LINES = 6


def highlighted_units(live: Live) -> list[str]:
    """The participant's units, or else a few spread over the recruitment order."""
    units = live.enabled_units
    chosen = [unit for unit in live.feedback.units if unit in units]
    places = np.linspace(0, len(units) - 1, min(len(units), MOST_RATE_LINES)).round()
    return chosen[:MOST_RATE_LINES] or [units[int(place)] for place in places]


class RatesPlot(TimePlot):
    def __init__(self) -> None:
        super().__init__("Smoothed rate (Hz)")
        self.lines = [self.add_line(theme.unit_colour(i), 1) for i in range(MOST_RATE_LINES)]
        self._legend = pg.LabelItem(parent=self.getViewBox(), size=f"{theme.TEXT_PX}px")
        self._legend.setCacheMode(pg.LabelItem.CacheMode.DeviceCoordinateCache)
        self._units: list[str] = []

    def show_units(self, live: Live, view: TimeView, units: list[str]) -> None:
        self.show_view(view)
        step_s = (view.stop_s - view.start_s) / RATE_POINTS
        samples, rates_hz = live.rate_lines(units, view.start, step_s, RATE_WINDOW_S)
        # Each rate belongs in the middle of its window, in line with the torque above.
        times_s = view.seconds(samples) - RATE_WINDOW_S / 2
        for index, line in enumerate(self.lines):
            line.setVisible(index < len(units))
            if index < len(units):
                line.setData(times_s, np.where(rates_hz[index] > 0, rates_hz[index], np.nan))
        self.set_range(y=(0, max(round_up(1.15 * rates_hz.max(initial=0)), 20)))
        if units != self._units:
            self._units = units
            names = (
                f"<span style='color: {theme.unit_colour(index)}'>― {html.escape(unit)}</span>"
                for index, unit in enumerate(units)
            )
            self._legend.setText(" &nbsp; ".join(names))


class LivePage(Page):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live = live
        self.torque, self.raster, self.rates = TrackingPlot("Torque"), RasterPlot(), RatesPlot()
        for plot in (self.torque, self.rates):
            plot.plotItem.layout.setColumnFixedWidth(2, plot.side_px)
        for plot in (self.torque, self.raster):
            plot.names_time = False
        layout = column((self.torque, 5), (self.raster, 8), (self.rates, 5))
        layout.setSpacing(0)
        self.setLayout(layout)
        self.torque_veil = Veil(self.torque, 16)
        self.unit_veils = Veil(self.raster, 16), Veil(self.rates, 16)

    def draw(self) -> None:
        live = self._live
        view = current_view(live, LINGER_S)
        units, highlighted = live.enabled_units, highlighted_units(live)
        colours = {unit: theme.unit_colour(index) for index, unit in enumerate(highlighted)}
        self.torque.show_torque(live, view)
        self.raster.show_units(live, view, units, [colours.get(u, theme.MUTED) for u in units])
        self.rates.show_units(live, view, highlighted)
        self.torque_veil.cover("No torque signal" if np.isnan(live.present_torque()) else "")
        for veil in self.unit_veils:
            veil.cover(self._unit_problem())

    def _unit_problem(self) -> str:
        if not self._live.units.units:
            return "Motor units appear after the calibration"
        return "No data from the decoder" if self._live.is_stale(messages.Discharges) else ""
