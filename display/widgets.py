"""Small parts that the windows share: actions with keys, plain labels, questions and plots."""

import html
from collections.abc import Callable

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QLabel, QMessageBox, QToolButton, QWidget

from display import theme


def add_action(
    window: QWidget, text: str, key: str, run: Callable[[], object], tip: str = ""
) -> QAction:
    """An action that `key` triggers anywhere in the window. A held key triggers it once."""
    action = QAction(text, window)
    action.setShortcut(QKeySequence(key))
    action.setAutoRepeat(False)
    shown_key = action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
    action.setIconText(f"{text} ({shown_key})")
    action.setToolTip(tip or text)
    action.triggered.connect(lambda: run())
    window.addAction(action)
    return action


def action_button(action: QAction) -> QToolButton:
    """A button that names its key and never takes the keyboard's focus."""
    button = QToolButton()
    button.setDefaultAction(action)
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return button


class Label(QLabel):
    """Plain text: what users wrote is never read as markup."""

    def __init__(
        self,
        text: str = "",
        size_px: int = theme.TEXT_PX,
        colour: str = theme.TEXT,
        bold: bool = False,
        wrap: bool = False,
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setFont(theme.font(size_px, bold))
        self.setWordWrap(wrap)
        self._colour = ""
        self.show_text(text, colour)

    def show_text(self, text: str, colour: str | None = None) -> None:
        self.setText(text)
        if colour and colour != self._colour:
            self._colour = colour
            self.setStyleSheet(f"QLabel {{ color: {colour}; }}")


def plain_tip(text: str) -> str:
    """Tool tips guess their format, so users' text has to be escaped."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else ""


def ask(parent: QWidget, question: str, detail: str, yes: str, run: Callable[[], object]) -> None:
    """Run `run` if the user agrees. The window goes on drawing, and Enter means no."""
    box = QMessageBox(QMessageBox.Icon.Warning, "myoloop", question, parent=parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setInformativeText(detail)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.addButton(yes, QMessageBox.ButtonRole.DestructiveRole).clicked.connect(lambda: run())
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    box.open()


def label_axis(plot: pg.PlotItem, side: str, text: str, size_px: int = theme.TEXT_PX) -> None:
    """Name an axis. Its numbers are never rescaled to another prefix."""
    axis = plot.getAxis(side)
    axis.enableAutoSIPrefix(False)
    axis.setStyle(tickFont=theme.font(size_px), maxTickLevel=0, tickLength=4)
    axis.setLabel(html.escape(text), color=theme.MUTED, **{"font-size": f"{size_px}px"})


def fixed_plot(bottom: str, left: str, size_px: int = theme.TEXT_PX) -> pg.PlotWidget:
    """A plot with labelled axes that a stray click or scroll cannot move."""
    widget = pg.PlotWidget(enableMenu=False)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    plot = widget.getPlotItem()
    plot.setMouseEnabled(x=False, y=False)
    plot.hideButtons()
    plot.disableAutoRange()
    plot.layout.setContentsMargins(4, size_px, size_px + 4, 4)
    label_axis(plot, "bottom", bottom, size_px)
    label_axis(plot, "left", left, size_px)
    return widget
