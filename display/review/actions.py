"""Every action of the review window with its keys, as the menus list them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from display.review.review import Review


@dataclass(frozen=True)
class Action:
    """The first of `keys` is the one that is shown. An action that `repeats` edits nothing."""

    text: str
    keys: tuple[str, ...]
    run: Callable[[], object]
    repeats: bool = False


def menus(review: Review) -> dict[str, list[Action]]:
    place, move = review.place, partial(Action, repeats=True)
    return {
        "Queue": [
            Action("Next place", ("N",), review.next_doubt),
            Action("Next in this unit", ("U",), lambda: review.next_doubt(within_unit=True)),
            Action("Back", ("B",), review.previous_doubt),
            Action("Yes", ("Y", "Return", "Enter"), lambda: review.answer(yes=True)),
            Action("No", ("X",), lambda: review.answer(yes=False)),
            Action("Decide later", ("Esc",), review.dismiss),
        ],
        "Edit": [
            Action("Undo", ("Ctrl+Z",), review.undo),
            Action("Redo", ("Ctrl+Y", "Ctrl+Shift+Z"), review.redo),
            Action("Add or remove at the cursor", ("Space",), review.toggle),
            Action("Add the close-up's tall peaks", ("F",), lambda: review.edit_close_up(True)),
            Action("Remove the close-up's discharges", ("D",), lambda: review.edit_close_up(False)),
        ],
        "Unit": [
            Action("Accept", ("A",), lambda: review.judge(accept=True)),
            Action("Reject", ("R",), lambda: review.judge(accept=False)),
            Action("Re-estimate", ("E",), review.reestimate),
            Action("Merge", ("M",), review.merge),
            Action("Split", ("S",), lambda: review.split(at_cursor=False)),
            Action("Split at the cursor", ("Shift+S",), lambda: review.split(at_cursor=True)),
        ],
        "Go": [
            move("Previous unit", ("Up",), lambda: place.step_unit(-1)),
            move("Next unit", ("Down",), lambda: place.step_unit(1)),
            move("Previous peak", ("Left",), lambda: place.step_peak(-1)),
            move("Next peak", ("Right",), lambda: place.step_peak(1)),
            move("Scroll back", ("Shift+Left",), lambda: place.scroll(-0.8)),
            move("Scroll on", ("Shift+Right",), lambda: place.scroll(0.8)),
            move("First discharge", ("Home",), lambda: place.to_end(0)),
            move("Last discharge", ("End",), lambda: place.to_end(-1)),
            move("Previous page", ("PgUp",), lambda: place.step_page(-1)),
            move("Next page", ("PgDown",), lambda: place.step_page(1)),
            move("Zoom in", ("+", "="), lambda: place.zoom(2)),
            move("Zoom out", ("-",), lambda: place.zoom(0.5)),
        ],
    }
