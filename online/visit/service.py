"""The service behind a visit: one loop that obeys commands, moves on and says how things are."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from msgspec.structs import replace

from myocore.errors import InputError, RunError
from online import commands, messages
from online.experiment.file import Experiment
from online.experiment.plan import longest_effort_s, remaining_s
from online.hub import Hub
from online.visit.checkpoint import Checkpoint
from online.visit.decoding import Decoding
from online.visit.health import heartbeat
from online.visit.herald import Herald
from online.visit.operator import Operator
from online.visit.records import Clerk
from online.visit.sequencer import Refusal
from online.visit.station import Station
from online.visit.trials import Participant, TrialRunner

TICK_S = 0.01
SETTLING_S = 1.0
LONGEST_TARE_WAIT_S = 15.0
HISTORY_MARGIN_S = 60.0


@dataclass(frozen=True)
class VisitOptions:
    """Without an operator (`attended`), the visit connects, tares, starts and ends by itself."""

    attended: bool = True
    resume: bool = False
    participant: Participant | None = None


class Visit:
    """Listens from the moment it is made, and runs in a thread from `start` on.

    Leaving its `with` block ends a visit that is still running, and frees everything.
    """

    def __init__(
        self, experiment: Experiment, saved: Checkpoint, session: Path, options: VisitOptions
    ) -> None:
        self.experiment, self.session, self.outcome = experiment, session, ""
        self._saved, self._options = saved, options
        service = experiment.service
        self._hub = Hub(service.host, service.port, service.keys_folder)
        self._herald = Herald(self._hub, experiment, session)
        self._warn = self._herald.warn
        self.address = self._hub.address
        self._history_s = HISTORY_MARGIN_S + longest_effort_s(saved.plan)
        self.decoding = Decoding(
            session, saved, experiment.seed, self._history_s, self._relay, self._warn
        )
        self.trials = TrialRunner(experiment, saved, self.decoding, options.participant, self._warn)
        self._operator = Operator(experiment, self.trials, self.decoding, saved.feedback)
        self._clerk = Clerk(session, experiment.rig.fs, self._warn)
        self._threads = ThreadPoolExecutor(2, "visit")
        self._loop: Future[None] | None = None
        self._connecting: Future[Station] | None = None
        self._aborting = threading.Event()
        self.station: Station | None = None

    def start(self) -> None:
        self._loop = self._threads.submit(self._run)

    def wait(self, timeout_s: float) -> bool:
        """True once the visit is over. Raises what ended it, if that was a failure."""
        if self._loop is None or not wait([self._loop], timeout_s).done:
            return False
        self._loop.result()
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._aborting.set()
        self._threads.shutdown()
        self._hub.close()

    def _run(self) -> None:
        try:
            if not self._options.attended:
                self._connect()
            while not self.outcome and not self._aborting.wait(TICK_S):
                self._tick()
        finally:
            self._wind_up()

    def _tick(self) -> None:
        orders = self._hub.poll()
        for command in orders:
            self._obey(command)
        if self._connecting and self._connecting.done():
            self._finish_connecting(self._connecting)
        beat, learned = self._herald.beat_is_due(), self.decoding.learned
        if station := self.station:
            if beat:
                self._watch_recorder(station)
            self.decoding.tend(station.recorder.emg_ring, station.status.stored_sample)
            self._advance(station)
        else:
            self.decoding.tend(None, 0)
        changed = self._step != self._herald.step or learned is not self.decoding.learned
        if self._collect_verdicts() or beat or orders or changed:
            self._report(self._step)

    @property
    def _step(self) -> messages.Step:
        step = self.trials.sequencer.step
        if self.station:
            return step
        return replace(step, phase="connecting" if self._connecting else "disconnected")

    def _obey(self, command: commands.Command) -> None:
        refusal = ""
        try:
            match command:
                case commands.Note(text):
                    return self._herald.note(text)
                case commands.Connect():
                    self._connect()
                case commands.Abort():
                    self.outcome = "aborted"
                case _ if self.station is None:
                    raise Refusal("Connect to the rig first.")
                case commands.Start() if self._all_done:
                    self.outcome = "finished"
                case _:
                    self._operator.obey(command)
        except Refusal as error:
            refusal = str(error)
        self._herald.command(command, refusal)

    @property
    def _all_done(self) -> bool:
        sequencer = self.trials.sequencer
        return sequencer.task is None and sequencer.phase == "paused"

    def _connect(self) -> None:
        if self.station or self._connecting:
            raise Refusal("The rig is connected already.")
        self._connecting = self._threads.submit(
            Station,
            self.experiment,
            self.session,
            self._options.resume,
            remaining_s(self.trials.sequencer.plan),
            self._history_s,
            self._hub.publish,
        )

    def _finish_connecting(self, connecting: Future[Station]) -> None:
        self._connecting = None
        try:
            self.station = connecting.result()
        except (InputError, RunError) as error:
            if not self._options.attended:
                raise
            return self._warn(str(error))
        self.station.emg.mvc_rms_uv = self._saved.mvc_rms_uv
        self._herald.open_log(self.station, self._options.resume)
        self.trials.attach(self.station)

    def _watch_recorder(self, station: Station) -> None:
        for warning in station.refresh():
            self._herald.notify(warning, "warning")
        if station.status.link == "ended":
            raise RunError(station.status.failure or "The recorder has stopped.")
        sequencer = self.trials.sequencer
        if (
            station.status.link == "reconnecting"
            and self._options.attended
            and not sequencer.stopped
        ):
            sequencer.pause(station.now)
            self._warn("Paused, because the amplifier is not sending. Start when it is back.")

    def _advance(self, station: Station) -> None:
        sequencer, attended = self.trials.sequencer, self._options.attended
        if not attended and sequencer.phase == "ready":
            self._start_unattended(station)
        if sequencer.effort or not self.trials.judging:
            sequencer.advance(station.now, self.decoding.busy or self._operator.lacks_mvc)
        if self._operator.lacks_mvc and not sequencer.stopped:
            if not attended:
                raise RunError("No MVC was measured. Check the torque with `myoloop check`.")
            sequencer.pause(station.now)
            self._warn("Paused, because there is no MVC. Repeat an attempt, or override the MVC.")
        if not attended and self._all_done and not self.trials.judging:
            self.outcome = "finished"
        station.follow(sequencer, self.decoding.learned.units)

    def _start_unattended(self, station: Station) -> None:
        waited_s = (station.now - station.recorder.first_sample) / self.experiment.rig.fs
        try:
            if waited_s >= SETTLING_S:
                self._operator.obey(commands.Start())
        except Refusal as error:
            if waited_s > LONGEST_TARE_WAIT_S:
                raise RunError(str(error)) from error

    def _collect_verdicts(self) -> bool:
        ready = self.trials.collect()
        for verdict, trains in ready:
            self._herald.verdict(verdict)
            if trains:
                self._clerk.add_discharges(verdict.trial, trains)
            self.decoding.after_trial(verdict.level)
        return bool(ready)

    def _report(self, step: messages.Step) -> None:
        self._operator.forget_vanished_units()
        trials, station = self.trials, self.station
        checkpoint = replace(
            self._saved,
            plan=list(trials.sequencer.plan),
            strength=trials.strength,
            learned=self.decoding.learned,
            feedback=self._operator.feedback,
            verdicts=tuple(trials.verdicts),
        )
        if station:
            self._clerk.save(replace(checkpoint, mvc_rms_uv=station.emg.mvc_rms_uv))
            status = heartbeat(station.status, bool(station.torque), self.decoding)
        else:
            status = messages.Status(link="connecting" if self._connecting else "disconnected")
        self._herald.tell(checkpoint, trials.judged, self.decoding.calibration, status, step)

    def _wind_up(self) -> None:
        """Whatever ended the visit, what it has recorded and found is kept."""
        self.outcome = self.outcome or "aborted"
        last_step = messages.Step("finished" if self.outcome == "finished" else "aborted")
        with ExitStack() as stack:
            stack.callback(lambda: self._hub.publish(replace(last_step, index=self._step.index)))
            stack.callback(self._close_station)
            stack.callback(self.decoding.close)
            stack.callback(self._clerk.close)
            if self._connecting and not self._connecting.exception():
                self._finish_connecting(self._connecting)
            if self.station and self.trials.sequencer.effort:
                self.trials.sequencer.pause(self.station.now)
            self.trials.finish_judging()
            self._collect_verdicts()
            self._report(self._step)

    def _close_station(self) -> None:
        if self.station:
            self._herald.close_log(self.outcome)
            self.station.close()

    def _relay(self, discharges: messages.Discharges) -> None:
        self._hub.publish(discharges)
        if self.station:
            self.station.export(discharges)
