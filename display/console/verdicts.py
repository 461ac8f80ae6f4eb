"""How the contractions went: the last one in full, and all of them in a table."""

from math import isfinite

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from display import theme, wording
from display.console.parts import Page, Table, column, heading, hint, row
from display.live import Live
from display.widgets import Label
from online import messages

FIGURES = ("ΔF", "Units", "Usable pairs", "Tracking error", "Steadiness (CoV)")


def figures(verdict: messages.Verdict) -> list[str]:
    """The text for each of `FIGURES`. A count of 0 is left out where nothing was counted."""
    decoded = verdict.kind != "mvc" and (verdict.units or verdict.kind == "triangle")
    return [
        wording.number(verdict.delta_f_hz, 2, "Hz"),
        str(verdict.units) if decoded else wording.UNKNOWN,
        str(verdict.pairs) if verdict.pairs or verdict.kind == "triangle" else wording.UNKNOWN,
        wording.number(verdict.tracking_error_percent, 1, "%"),
        wording.number(verdict.steadiness_percent, 1, "%"),
    ]


def advice(verdict: messages.Verdict) -> tuple[str, str]:
    """The words and their colour."""
    if verdict.repeat:
        return "! Repeat", theme.YELLOW
    return ("✓ Keep", theme.SKY) if verdict.completed else ("✕ Cut short", theme.MUTED)


class VerdictPanel(QWidget):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self.title = Label("None yet", wrap=True)
        self.advice, self.reasons = Label(size_px=20, bold=True), Label(wrap=True)
        self.values = {name: Label(wording.UNKNOWN, size_px=14) for name in FIGURES}
        self.values["ΔF"].setFont(theme.font(20, bold=True))
        self.preset = hint()
        self.preset.setAlignment(Qt.AlignmentFlag.AlignRight)
        lines = [row(Label(name, colour=theme.MUTED), None, self.values[name]) for name in FIGURES]
        top = (heading("Last contraction"), self.title, self.advice, self.reasons)
        self.preset.hide()
        self.reasons.hide()
        self.setLayout(column(*top, lines[0], self.preset, *lines[1:]))
        live.on(messages.Trials, self._show)

    def _show(self, trials: messages.Trials) -> None:
        if not trials.verdicts:
            return
        verdict = trials.verdicts[-1]
        self.title.setText(f"Trial {verdict.trial}: {verdict.label}")
        about = ("live estimate", verdict.delta_f_preset, verdict.muscle)
        self.preset.setText(", ".join(filter(None, about)) if isfinite(verdict.delta_f_hz) else "")
        self.preset.setVisible(bool(self.preset.text()))
        self.advice.show_text(*advice(verdict))
        self.reasons.setText("\n".join(map(wording.sentence, verdict.reasons)))
        self.reasons.setVisible(bool(verdict.reasons))
        for name, text in zip(FIGURES, figures(verdict), strict=True):
            self.values[name].setText(text)


class TrialsPage(Page):
    def __init__(self, live: Live) -> None:
        super().__init__()
        self._live = live
        self.table = Table(["Trial", "Contraction", *FIGURES, "Advice"], wide=1)
        self.reasons = hint()
        self.setLayout(column((self.table, 1), self.reasons))
        self.table.currentCellChanged.connect(self._explain)
        live.on(messages.Trials, self._show)

    def _show(self, trials: messages.Trials) -> None:
        rows = [
            [str(verdict.trial), verdict.label, *figures(verdict), advice(verdict)[0]]
            for verdict in trials.verdicts
        ]
        colours = [theme.YELLOW if verdict.repeat else theme.TEXT for verdict in trials.verdicts]
        self.table.show_rows(rows, colours)
        self.table.setCurrentCell(len(rows) - 1, 0)

    def _explain(self, index: int) -> None:
        if index >= 0:
            verdict = self._live.trials.verdicts[index]
            reasons = " ".join(map(wording.sentence, verdict.reasons)) or "No remarks."
            self.reasons.setText(f"Trial {verdict.trial}: {reasons}")
