"""What happens around each contraction: the log, the MVC, the verdict and calibration."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from math import inf
from typing import Literal, Protocol

from msgspec.structs import replace

from acquisition.session import events
from myocore.targets import Target
from myocore.types import Array
from online.experiment.file import Experiment
from online.experiment.mvc import measure_attempt
from online.messages import Verdict
from online.visit import strength as mvc
from online.visit.checkpoint import Checkpoint, Learned, Lesson, Strength
from online.visit.decoding import Decoding
from online.visit.sequencer import Effort, Sequencer
from online.visit.station import Station
from online.visit.verdict import Evidence, blank_verdict, judge

FEED_WAIT_S = 2.0
DECODER_WAIT_S = 30.0
CLOSING_WAIT_S = 2.0
UNJUDGED = "the visit was interrupted before the verdict"

TrialOutcome = Literal["running", "kept", "discarded"]
Judged = tuple[Verdict, dict[str, Array]]


class Participant(Protocol):
    """A simulated participant, who cannot see the screen. Samples count from the stream's first."""

    def follow(self, target: Target, first_sample: int) -> None: ...

    def mvc(self, first_sample: int, duration_s: float) -> None: ...

    def relax(self) -> None: ...


class TrialRunner:
    """The sequencer's listener. Verdicts are worked out in a thread; `collect` brings them in."""

    station: Station

    def __init__(
        self,
        experiment: Experiment,
        saved: Checkpoint,
        decoding: Decoding,
        participant: Participant | None,
        warn: Callable[[str], None],
    ) -> None:
        self._experiment, self._fs = experiment, float(experiment.rig.fs)
        self.sequencer = Sequencer(saved.plan, self._fs, experiment.display.countdown_s, self)
        self.strength, self.verdicts = saved.strength, list(saved.verdicts)
        self._decoding, self._participant, self._warn = decoding, participant, warn
        self._judge = ThreadPoolExecutor(1, "verdicts")
        self._pending: deque[Future[Judged]] = deque()
        self._closing_by_s = inf

    @property
    def judging(self) -> bool:
        return bool(self._pending)

    @property
    def judged(self) -> int:
        """How many of `verdicts` are final. The others hold their places in trials.csv."""
        return len(self.verdicts) - len(self._pending)

    def attach(self, station: Station) -> None:
        self.station = station
        self.set_strength(self.strength, anew=True)

    def set_strength(self, strength: Strength, anew: bool = False) -> None:
        before, self.strength = self.strength, strength
        if self.station.torque:
            self.station.torque.strength = strength
        changed = (strength.value, strength.sign) != (before.value, before.sign)
        if strength.value and (changed or anew):
            sign: Literal[-1, 1] = 1 if strength.sign > 0 else -1
            self.station.log(events.Mvc(value=strength.value, sign=sign, source=strength.source))

    def announced(self, effort: Effort) -> None:
        if self._participant:
            start, task = effort.start - self.station.recorder.first_sample, effort.task
            if task.target:
                self._participant.follow(task.target, start)
            else:
                self._participant.mvc(start, task.duration_s)

    def withdrawn(self) -> None:
        if self._participant:
            self._participant.relax()

    def began(self, effort: Effort) -> None:
        self._log(effort, effort.last, "running")

    def ended(self, effort: Effort, last_sample: int, completed: bool) -> None:
        self._log(effort, last_sample, "kept" if completed else "discarded")
        blank = blank_verdict(len(self.verdicts) + 1, effort, last_sample, completed)
        self.verdicts.append(replace(blank, reasons=(UNJUDGED,)))
        if not completed:
            self._settle(replace(blank, reasons=("cut short",)))
        elif effort.task.rule:
            self._settle(self._take_attempt(blank, effort))
        else:
            learned, strength = self._decoding.learned, self.strength
            self._pending.append(self._judge.submit(self._weigh, blank, effort, learned, strength))
            if effort.task.calibrates:
                lesson = Lesson(effort.first, effort.last, blank.level, effort.task.starts_afresh)
                self._decoding.calibrate(lesson)

    def collect(self) -> list[Judged]:
        """The verdicts that have become ready, each with its trial's discharges."""
        ready = []
        while self._pending and self._pending[0].done():
            verdict, trains = self._pending.popleft().result()
            self.verdicts[verdict.trial - 1] = verdict
            ready.append((verdict, trains))
        return ready

    def finish_judging(self) -> None:
        self._closing_by_s = time.monotonic() + CLOSING_WAIT_S
        self._judge.shutdown()

    def _settle(self, verdict: Verdict) -> None:
        self._pending.append(self._judge.submit(lambda: (verdict, {})))

    def _log(self, effort: Effort, last_sample: int, outcome: TrialOutcome) -> None:
        task, target = effort.task, None
        if task.target and not task.outline:
            before, after = effort.start - effort.first, effort.last - effort.stop
            target = task.target.padded(before / self._fs, after / self._fs)
        trial = events.Trial(task.kind, effort.first, last_sample, task.label, target, outcome)
        self.station.log(trial)

    def _take_attempt(self, blank: Verdict, effort: Effort) -> Verdict:
        feed, rule, plan = self.station.torque, effort.task.rule, self.sequencer.plan
        if feed is None or rule is None:
            return blank
        resting, torque = (
            feed.span(effort.first, effort.start),
            feed.span(effort.start, effort.last),
        )
        attempt = measure_attempt(torque, resting, self._fs, rule.average_s)
        direction = self._experiment.mvc.direction
        self.set_strength(mvc.with_attempt(self.strength, effort.task, attempt, direction))
        size, unmet = attempt.size(self.strength.sign), mvc.unmet_rule(self.strength, plan)
        reasons = [] if size else ["the torque did not rise above its resting noise"]
        more_planned = any(t.step == effort.task.step and t.outcome == "waiting" for t in plan)
        if unmet and not more_planned:
            if len(self.strength.attempts) < rule.most_attempts:
                self.sequencer.insert(effort.task)
                reasons.append(f"another attempt follows: {unmet}")
            else:
                self._warn(f"The MVC rule is not met after {rule.most_attempts} attempts: {unmet}.")
        return replace(blank, peak_torque=size, repeat=not size, reasons=tuple(reasons))

    def _weigh(
        self, blank: Verdict, effort: Effort, learned: Learned, strength: Strength
    ) -> Judged:
        station, decoding, experiment = self.station, self._decoding, self._experiment
        units, torque = learned.units, None
        if (feed := station.torque) and strength.value:
            if station.status.load_cell.state != "missing":
                self._wait(lambda: feed.sample > effort.last, FEED_WAIT_S)
            torque = feed.span(effort.first, effort.last + 1) * 100 * strength.sign / strength.value
        if units.units:
            self._wait(
                lambda: decoding.final_before > effort.last or decoding.state != "running",
                DECODER_WAIT_S,
            )
        self._wait(lambda: station.emg.sample > effort.last, FEED_WAIT_S)
        undecoded, trains = decoding.undecoded, decoding.trains(effort.first, effort.last)
        grids = experiment.rig.grids
        own = [u for u in units.units if u.enabled and grids[u.grid].muscle == experiment.muscle]
        usable = {unit.id: trains[unit.id] for unit in own if unit.id in trains and not unit.lost}
        evidence = Evidence(
            effort,
            self._fs,
            torque,
            usable if units.units else None,
            tuple(station.emg.gaps),
            undecoded,
            sum(unit.lost for unit in own),
            learned.level,
        )
        try:
            verdict = judge(replace(blank, muscle=experiment.muscle), evidence, experiment.verdict)
        except Exception as error:  # No fault in the arithmetic may end a participant's visit.
            verdict = replace(blank, reasons=(f"no verdict, as it failed with {error!r}",))
        return verdict, trains

    def _wait(self, condition: Callable[[], bool], timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while not condition() and time.monotonic() < min(deadline_s, self._closing_by_s):
            time.sleep(0.005)
