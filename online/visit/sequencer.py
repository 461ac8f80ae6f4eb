"""Walks through a plan by the sample clock: rest, countdown, contraction. No clock of its own."""

from dataclasses import dataclass
from typing import Protocol

from msgspec.structs import replace

from online.experiment.plan import Task
from online.messages import Outcome, Phase, Step

# A trial takes in some rest on each side of its target, where first and last discharges fall.
LEAD_S = 1.0
TAIL_S = 1.25


class Refusal(Exception):
    """A command that makes no sense now. The text tells the operator why."""


@dataclass(frozen=True)
class Effort:
    """A task put on the clock: its target spans `start` to `stop`, its trial `first` to `last`."""

    index: int
    task: Task
    first: int
    start: int
    stop: int
    last: int


class Listener(Protocol):
    def announced(self, effort: Effort) -> None:
        """The countdown has begun."""

    def withdrawn(self) -> None:
        """What was announced will not be finished."""

    def began(self, effort: Effort) -> None: ...

    def ended(self, effort: Effort, last_sample: int, completed: bool) -> None: ...


class Sequencer:
    """`now` is the number of samples so far. Rests go on while paused, as the muscle's do."""

    def __init__(self, plan: list[Task], fs: float, countdown_s: float, listener: Listener) -> None:
        self.plan = [replace(t, outcome="waiting") if t.outcome == "running" else t for t in plan]
        self.phase: Phase = "ready"
        self.effort: Effort | None = None
        self._fs, self._countdown, self._listener = fs, round(countdown_s * fs), listener
        self._resting_since, self._rest_s = 0, 0.0

    @property
    def index(self) -> int:
        """The task under way or next up; the plan's length after the last."""
        open_ones = (
            i for i, task in enumerate(self.plan) if task.outcome in ("waiting", "running")
        )
        return next(open_ones, len(self.plan))

    @property
    def task(self) -> Task | None:
        index = self.index
        return self.plan[index] if index < len(self.plan) else None

    @property
    def stopped(self) -> bool:
        return self.phase in ("ready", "paused")

    @property
    def step(self) -> Step:
        task = self.task
        step = Step(self.phase, self.index, task.kind if task else "", task.label if task else "")
        if self.effort:
            start, stop, target = self.effort.start, self.effort.stop, self.effort.task.target
            return replace(step, target=target, start_sample=start, stop_sample=stop)
        if self.phase == "rest":
            return replace(step, start_sample=self._resting_since, stop_sample=self._due)
        return step

    def advance(self, now: int, held: bool = False) -> None:
        """Move on to `now`. While `held`, no countdown begins."""
        if self.effort:
            self._advance_effort(self.effort, now)
        # Not both at once: an effort's end may start the calibration that holds the next.
        elif not self.stopped:
            self._advance_rest(now, held)

    def start(self, now: int) -> None:
        if not self.stopped:
            raise Refusal("The sequence is running already.")
        if self.phase == "ready":
            self._resting_since = now
        self.phase = "rest"

    def pause(self, now: int) -> None:
        if self.stopped:
            raise Refusal("The sequence is not running.")
        self._break_off(now, again=True)
        self.phase = "paused"

    def skip(self, now: int) -> None:
        task = self.task
        if task is None:
            raise Refusal("There is nothing left to skip.")
        if self.phase == "calibrating":
            raise Refusal("The next trial waits for the decoder. To leave it out, pause and skip.")
        if self.effort:
            self._break_off(now, again=False)
            return
        if self.stopped or task.kind == "rest":
            self._mark("skipped")
        if not self.stopped or task.kind == "rest":
            self._resting_since, self._rest_s = now, 0.0

    def repeat(self, now: int) -> None:
        if self.phase == "contraction":
            return self._break_off(now, again=True)
        done = [task for task in self.plan if task.outcome == "done" and task.kind != "rest"]
        if not done:
            raise Refusal("There is no contraction to repeat yet.")
        self._break_off(now, again=True)
        self.insert(done[-1])

    def insert(self, task: Task) -> None:
        """Make `task` the next one. Call it between efforts."""
        index = self.index
        if index < len(self.plan):
            self._mark("waiting")
        self.plan.insert(index, replace(task, outcome="waiting"))

    @property
    def _due(self) -> int:
        task = self.task
        rest_s = task.rest_s if task and task.kind == "rest" else self._rest_s
        return self._resting_since + round(rest_s * self._fs)

    def _advance_effort(self, effort: Effort, now: int) -> None:
        if self.phase == "countdown" and now >= effort.start:
            self.phase = "contraction"
            self._listener.began(effort)
        if now > effort.last:
            self._end(effort, effort.last, completed=True, again=False)

    def _advance_rest(self, now: int, held: bool) -> None:
        task, due = self.task, self._due
        if task is None:
            self.phase = "calibrating" if held else "paused"
        elif now < due - self._countdown:
            self.phase = "rest"
            if task.kind == "rest":
                self._mark("running")
        elif task.kind == "rest":
            self._mark("done")
            self._resting_since, self._rest_s = due, 0.0
            self._advance_rest(now, held)
        elif held:
            self.phase = "calibrating"
        else:
            self._announce(task, max(due, now + self._countdown))

    def _announce(self, task: Task, start: int) -> None:
        first, stop = start - round(LEAD_S * self._fs), start + round(task.duration_s * self._fs)
        self.effort = Effort(self.index, task, first, start, stop, stop + round(TAIL_S * self._fs))
        self.phase = "countdown"
        self._mark("running")
        self._listener.announced(self.effort)

    def _break_off(self, now: int, again: bool) -> None:
        effort = self.effort
        if effort is None:
            return
        self._listener.withdrawn()
        if self.phase == "contraction":
            self._end(effort, min(now - 1, effort.last), completed=False, again=again)
        else:
            self._mark("waiting" if again else "skipped")
            self.effort, self.phase = None, "rest"

    def _end(self, effort: Effort, last_sample: int, completed: bool, again: bool) -> None:
        self._mark("done" if completed else "skipped")
        if again:
            self.insert(effort.task)
        self.effort, self.phase = None, "rest"
        self._resting_since, self._rest_s = min(effort.stop, last_sample), effort.task.rest_s
        self._listener.ended(effort, last_sample, completed)

    def _mark(self, outcome: Outcome) -> None:
        index = self.index
        self.plan[index] = replace(self.plan[index], outcome=outcome)
