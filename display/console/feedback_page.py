"""The operator's choice of feedback, beside a copy of what the participant sees."""

from typing import Any

from msgspec.structs import replace
from PySide6.QtCore import QSignalBlocker
from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QWidget

from display import theme, wording
from display.console.parts import Page, Send, TickTable, column, grid_name, heading, hint, row
from display.live import Live
from display.participant.feedback_view import FeedbackView
from display.participant.modes import MODES
from online import commands, messages

CHOICES_WIDTH_PX = 235


class FeedbackPage(Page):
    def __init__(self, live: Live, send: Send) -> None:
        super().__init__()
        self._live, self._send = live, send
        # Runs ahead of the service's echo, so that two quick clicks both count.
        self._wanted = live.feedback
        self._listed: list[str] = []
        self.mode, self.grid = QComboBox(), QComboBox()
        for name, mode in MODES.items():
            self.mode.addItem(mode.title, name)
        self.mode.activated.connect(lambda: self._choose(mode=self.mode.currentData()))
        self.grid.activated.connect(lambda index: self._choose(grid=index))
        self.rate = QDoubleSpinBox(
            prefix="Target ", suffix=" Hz", decimals=1, minimum=1, maximum=60
        )
        self.rate.setKeyboardTracking(False)
        self.rate.valueChanged.connect(lambda rate_hz: self._choose(target_rate_hz=rate_hz))
        self.clicks = QCheckBox("A click for each discharge")
        self.clicks.clicked.connect(lambda checked: self._choose(clicks=checked))
        self.sound = QCheckBox("Sound cues")
        self.sound.clicked.connect(lambda checked: self._choose(sound=checked))
        self.table = TickTable(("Unit", "Threshold\n(% MVC)", "Order"), 2, self._pick)
        self.advice, self.preview = hint(), FeedbackView()
        choices = QWidget()
        choices.setFixedWidth(CHOICES_WIDTH_PX)
        top = (heading("Mode"), self.mode, self.grid, self.rate, self.sound, self.clicks)
        choices.setLayout(column(*top, heading("Units"), self.advice, (self.table, 1)))
        preview = column(heading("The participant’s feedback"), (self.preview, 1))
        self.setLayout(row(choices, (preview, 1)))
        live.on(messages.Feedback, self._hear)
        live.on_refusal(self._hear)
        live.on(messages.Units, self._show)
        live.on(messages.Setup, self._show)
        self._show()

    def draw(self) -> None:
        self.preview.draw(self._live)

    def _choose(self, **changes: Any) -> None:
        self._wanted = replace(self._wanted, **changes)
        self._send(commands.ChooseFeedback(self._wanted))

    def _pick(self, index: int, picked: bool) -> None:
        unit = self._listed[index]
        units = [other for other in self._wanted.units if other != unit and other in self._listed]
        units += [unit] if picked else []
        # One unit too many takes the place of the oldest.
        self._choose(units=tuple(units[-MODES[self._wanted.mode].unit_count :]))

    def _hear(self, _: object) -> None:
        self._wanted = self._live.feedback
        self._show()

    def _show(self, _: object = None) -> None:
        feedback, grids = self._wanted, self._live.setup.grids
        self.mode.setCurrentIndex(self.mode.findData(feedback.mode))
        if self.grid.count() != len(grids):
            self.grid.addItems([grid_name(index, grid) for index, grid in enumerate(grids)])
        self.grid.setCurrentIndex(feedback.grid)
        self.grid.setVisible(feedback.mode == "emg")
        with QSignalBlocker(self.rate):
            self.rate.setValue(feedback.target_rate_hz)
        self.rate.setVisible(feedback.mode == "rate")
        self.clicks.setChecked(feedback.clicks)
        self.sound.setChecked(feedback.sound)
        units = [unit for unit in self._live.units.units if unit.enabled]
        self._listed = [unit.id for unit in units]
        order = {unit: str(place) for place, unit in enumerate(feedback.units, 1)}
        rows = [[u.id, wording.number(u.threshold), order.get(u.id, "")] for u in units]
        colours = [theme.YELLOW if unit.lost else theme.TEXT for unit in units]
        self.table.show_ticked_rows(rows, colours, [unit.id in order for unit in units])
        needed = MODES[feedback.mode].unit_count
        advice = (
            f"Tick {wording.counted(needed, 'unit')}." if needed else "Tick units to see or hear."
        )
        self.advice.setText(advice if units else "Units appear after the calibration.")
