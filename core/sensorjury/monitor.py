"""The monitor: samples in, events out. It has no clock and does no I/O.

It keeps count of samples, windows and runs, asks each of its bank's tests, and hands their findings
to the alarm. The same samples give the same events however they are batched.
"""

import math
from dataclasses import replace
from datetime import datetime, timedelta
from operator import itemgetter
from typing import Any, Self

import numpy as np

from sensorjury import snapshot as snapshots
from sensorjury.alarm import Coverage, Moment, PlantAlarm
from sensorjury.arrays import NO_ROWS, Array, NamedArrays
from sensorjury.bank import Bank, tests_of
from sensorjury.drift_findings import drift_events
from sensorjury.errors import InputError, OldSampleError, SampleError
from sensorjury.events import Alarm, Event, Names, PlantView, RunEvent, Status, WindowEvent
from sensorjury.freezing import Freezing
from sensorjury.model.angles import in_the_usual_turn
from sensorjury.samples import checked_rho, checked_seq, checked_time, moment_of, rows_of
from sensorjury.suspects import Units, suspect_names
from sensorjury.validation import Standing, Validation
from sensorjury.verdict import Expectation, Finding, Verdict, combine, expectation_of
from sensorjury.view import Glance, view_of

MAX_BRIDGED = 1000  # lost samples that are stepped through; after a longer gap the tests restart
Time = datetime | float


class Monitor:
    """Watches one plant with one bank. Not safe to share between threads.

    `next_seq`, `run` and `alarm` say where it stands, and are for reading only. With `begins_late`,
    the first sample is not the plant's first, so the model's `initial_state` is not assumed.
    """

    def __init__(self, bank: Bank, *, begins_late: bool = False) -> None:
        model = bank.model
        self.bank = bank
        self.next_seq = 0
        self.run: str | None = None
        self._first_seq = 0  # of the open window
        self._started = False
        self._status: Status = "settling"  # of the last window
        self._anchor: tuple[int, Time] | None = None  # the time of one sample of this call

        self._tests = tests_of(bank)
        self._later_tests = self._tests[1:]
        self._suspects, self._units = suspect_names(model), Units.of(model)
        self._alarm = PlantAlarm(
            model.name, self._suspects, bank.confirm_windows, bank.method != "observers"
        )
        self._drift: dict[str, float] = {}  # the findings, as last reported
        self._model, self._name, self._window = model, model.name, model.window
        self._sensors, self._inputs = model.sensor_names, model.input_names
        self._no_rho = np.empty((0, len(model.states)))
        self._all_present = [1.0] * len(self._suspects)
        self._judge = next(test for test in self._tests if test.judges())
        self._max_attacked, self._fewest_readings = bank.max_attacked, self._judge.fewest_readings()
        self._sample_time = model.sample_time
        self._last_named: tuple[Finding | None, Names, Names] = None, (), ()
        periods = [sensor.period or 0.0 for sensor in model.sensors]
        self._periods = np.array(periods) if any(periods) else None
        self._distrusted: Names = ()  # as the judge was last told
        noise = np.array([sensor.noise for sensor in model.sensors])
        self._freezing = None if self._judge.notices_freezing() else Freezing(noise)
        if begins_late and model.initial_state:
            self._restart()

    @property
    def alarm(self) -> Alarm | None:
        return self._alarm.open

    def feed(
        self,
        y: Any,
        u: Any = None,
        *,
        rho: Any = None,
        seq: int | None = None,
        run: str | None = None,
        time: Time | None = None,
    ) -> list[Event]:
        """Take one sample, or arrays with a row per sample, and return the events they cause.

        `y` and `u` are in the model's order, or mappings from names. None, NaN and infinity are
        missing. `seq` numbers the first sample: a jump forward is lost samples, and samples seen
        already are skipped. Another `run` begins a new count. `time` is the first sample's.

        Raises SampleError, or OldSampleError if no sample is new, having changed nothing.
        """
        y = rows_of(y, "y", self._sensors)
        rows = len(y)
        u = rows_of(u, "u", self._inputs, rows)
        rho = self._no_rho if rho is None else checked_rho(rho, self._model.states, rows)
        events: list[Event] = []
        if seq is None and run is None and time is None:
            self._anchor, start = None, 0
        else:
            start = self._place(rows, len(rho) > 0, events, seq, run, time)
        self._step(y, u, rho, start, rows, events)
        return events

    def validate(
        self,
        y: Any,
        u: Any = None,
        *,
        rho: Any = None,
        seq: int | None = None,
        run: str | None = None,
        time: Time | None = None,
    ) -> tuple[list[Event], Validation]:
        """As `feed`, with the expected and the validated values of each sample that is new."""
        y = rows_of(y, "y", self._sensors)
        rows = len(y)
        u = rows_of(u, "u", self._inputs, rows)
        rho = self._no_rho if rho is None else checked_rho(rho, self._model.states, rows)
        events: list[Event] = []
        start = self._place(rows, len(rho) > 0, events, seq, run, time)
        first_seq, expected = self.next_seq, np.empty(y.shape)
        standings = [tuple.__new__(Standing, (first_seq, self._alarm.open, self._status))]
        self._step(y, u, rho, start, rows, events, expected, standings)
        if start:
            y, expected = y[start:], expected[start:]
        if self._periods is not None:
            expected = in_the_usual_turn(expected, y, self._periods)
        q, fewest = self._max_attacked, self._fewest_readings
        fields = first_seq, self._sensors, q, y, expected, standings, self._units, fewest
        return events, tuple.__new__(Validation, fields)  # twice as quick as the class itself

    def trace(
        self, y: Any, u: Any = None, *, rho: Any = None, **place: Any
    ) -> tuple[list[Event], Array, Array]:
        """As `feed` but slower, with each reading's expected value and band; NaN where unknown."""
        y = rows_of(y, "y", self._sensors)
        u = rows_of(u, "u", self._inputs, len(y))
        rho = self._no_rho if rho is None else checked_rho(rho, self._model.states, len(y))
        events: list[Event] = []
        expected, band = np.full((2, *y.shape), math.nan)
        for row in range(self._place(len(y), len(rho) > 0, events, **place), len(y)):
            self._step(y, u, rho, row, row + 1, events)
            if expectation := self._expectation():
                expected[row], band[row] = expectation.expected, expectation.band
        return events, expected, band

    def acknowledge(self, by: str, time: Time | None = None) -> list[Event]:
        """Record who has seen the open alarm. A newly isolated sensor calls for another look."""
        return self._alarm.acknowledge(by, self._now(time))

    def accept(self, sensor: str, by: str, time: Time | None = None) -> list[Event]:
        """Take a sensor's present offset as right, as after its transmitter was replaced. Its name
        comes off the alarm at once, and its drift counts from here.

        Raises InputError unless the bank adapts, and the sensor is being read.
        """
        if sensor not in self._sensors:
            raise InputError(f"the plant has no sensor {sensor!r}")
        i, moment = self._sensors.index(sensor), self._now(time)
        if not self._started:
            raise InputError(f"{sensor} has no offset to accept yet; send its readings first")
        try:
            accepted = [test.accept(i) for test in self._tests]
        except InputError as refusal:
            raise InputError(f"{sensor}: {refusal}") from None
        if not any(accepted):
            by_matrices = self._model.sensors[i].reads is None
            cure = "change the `offset`" if by_matrices else "add the offset to the `reads`"
            raise InputError(
                f"this bank does not adapt, so it cannot accept an offset; {cure} of "
                f"{sensor} in the model file, and design the bank again"
            )
        remaining = {name: error for name, error in self._drift.items() if name != sensor}
        events = self._alarm.accept(i, by, moment)
        if self.alarm is None and self._status == "attack":
            self._status = "ok"
        return events + drift_events(self._drift, remaining, self._model.name, *moment)

    def allow_for_gap(self) -> None:
        """Say that samples may have been lost before the next, though its `seq` will not show it.
        Nothing is then called proved until that could no longer matter."""
        for test in self._tests:
            test.allow_for_gap()

    def view(self) -> PlantView:
        """The plant at its last sample, with the trusted estimate and each expected reading."""
        status, readings, condition = self.glance()
        estimate, sensors = view_of(
            self._model, self._units, self.alarm, readings, self._expectation(), condition
        )
        paper = next(filter(None, (test.paper() for test in self._tests)), None)
        return PlantView(
            self._model.name, self.run, self.next_seq, status, self.alarm, estimate, sensors, paper
        )

    def glance(self) -> Glance:
        """The part of `view` that costs next to nothing, for whoever follows many plants."""
        status, condition = None, None
        for test in self._tests:
            if not status and (finding := test.finding()):
                status = finding.status
            condition = condition or test.condition()
        return Glance(status or self._status, self._tests[0].readings(), condition)

    def snapshot(self) -> bytes:
        """The whole state, from which `restore` carries on exactly."""
        header = snapshots.Header(
            self.bank.checksum,
            self._suspects,
            self.run,
            self.next_seq,
            self._first_seq,
            self._started,
            self._status,
            self._alarm.open,
            self._alarm.logic,
            self._drift,
        )
        return snapshots.pack(header, self._memories())

    @classmethod
    def restore(cls, bank: Bank, snapshot: bytes) -> Self:
        """Carry on from a snapshot. Raises SnapshotError if it was taken with another bank."""
        monitor = cls(bank)
        header = snapshots.load(snapshot, bank, monitor._memories())
        if monitor._freezing:
            monitor._freezing.resume()
        monitor._resume(header)
        monitor._first_seq, monitor._status = header.first_seq, header.status
        return monitor

    @classmethod
    def take_over(cls, bank: Bank, snapshot: bytes) -> Self:
        """Succeed a monitor that had another bank: keep its count and its alarm, settle anew."""
        header = snapshots.header_of(snapshot)
        monitor = cls(bank)
        header.logic = header.logic.renumbered(header.sensors, monitor._suspects)
        monitor._resume(header)
        monitor._first_seq = header.next_seq
        if header.started:
            monitor._restart()
        return monitor

    def _memories(self) -> list[NamedArrays]:
        memories = [test.memory for test in self._tests]
        return [*memories, self._freezing.memory()] if self._freezing else memories

    def _resume(self, header: snapshots.Header) -> None:
        self.run, self.next_seq, self._started = header.run, header.next_seq, header.started
        self._alarm.open, self._alarm.logic = header.alarm, header.logic
        self._drift = header.drift

    def _place(
        self,
        rows: int,
        with_rho: bool,
        events: list[Event],
        seq: int | None = None,
        run: str | None = None,
        time: Time | None = None,
    ) -> int:
        """Bring the count up to a message's first sample. Returns its first row that is new."""
        new_run = run is not None and run != self.run
        if new_run and not (isinstance(run, str) and run.isprintable()):
            raise SampleError("run: should be printable text")
        seq = checked_seq(self.next_seq if seq is None else seq, rows)
        self._anchor = None if time is None else (seq, checked_time(time))
        if not rows:
            return 0
        if new_run:
            if self._first_seq < self.next_seq:
                self._close_window(self._time_of(seq), events)
            if self._started or seq:
                self._restart()
            self.run, self.next_seq, self._first_seq, self._status = run, seq, seq, "settling"
            events.append(RunEvent(self._model.name, run, self._time_of(seq), seq))
        elif seq > self.next_seq:
            self._skip_to(seq, with_rho, events)
        elif seq + rows <= self.next_seq:
            raise OldSampleError(f"seq: {seq} is in the past; the next sample is {self.next_seq}")
        return self.next_seq - seq

    def _step(
        self,
        y: Array,
        u: Array,
        rho: Array,
        row: int,
        rows: int,
        events: list[Event],
        expected: Array = NO_ROWS,
        standings: list[Standing] | None = None,
    ) -> None:
        """Run the tests a window at a time, and hand on what they find on the way. With
        `standings`, add each change to them, and fill those rows of `expected`."""
        while row < rows:
            self._started = True
            window_end = row + self._window - self.next_seq % self._window
            stop = window_end if window_end < rows else rows
            if standings:
                self._distrust_the_isolated()
            found: list[tuple[int, Finding, Array | None]] = []
            for test in self._tests:
                wanted = expected if test is self._judge else NO_ROWS
                reached = test.advance(y, u, rho, wanted, row, stop)
                while reached < 0:
                    if finding := test.finding():
                        errors = test.errors() if self._alarm.would_name_more(finding) else None
                        found.append((self.next_seq - reached - row - 1, finding, errors))
                    reached = test.advance(y, u, rho, wanted, -reached, stop)
            if found:
                for seq, finding, errors in sorted(found, key=itemgetter(0)):
                    moment = Moment(self.run, seq, self._time_of(seq))
                    events += self._alarm.at_sample(finding, errors, moment)
                    if standings:
                        self._note_standing(standings, seq)
            if self._freezing:
                self._freezing.take(y if stop - row == len(y) else y[row:stop])
            self.next_seq += stop - row
            if stop == window_end:
                self._close_window(self._time_of(self.next_seq - 1), events)
                if standings:
                    self._note_standing(standings, self.next_seq - 1)
            row = stop

    def _distrust_the_isolated(self) -> None:
        isolated = self._alarm.open.isolated if self._alarm.open else ()
        if isolated != self._distrusted:
            self._distrusted = isolated
            self._judge.distrust(self._alarm.logic.isolated)

    def _note_standing(self, standings: list[Standing], seq: int) -> None:
        if standings[-1].alarm is not self._alarm.open or standings[-1].status != self._status:
            standings.append(Standing(seq, self._alarm.open, self._status))

    def _skip_to(self, seq: int, with_rho: bool, events: list[Event]) -> None:
        """Account for lost samples in bounded time, with one event for the whole windows lost."""
        window, bridged = self._window, seq - self.next_seq <= MAX_BRIDGED
        if not bridged:
            self._restart()

        def lose(until: int, events: list[Event]) -> None:
            count = until - self.next_seq if bridged else min(until - self.next_seq, 1)
            y = np.full((count, len(self._sensors)), math.nan)
            u = np.full((count, len(self._inputs)), math.nan)
            rho = np.full((count if with_rho else 0, len(self._model.states)), math.nan)
            self.next_seq = until - count
            self._step(y, u, rho, 0, count, events)

        next_window = -(-self.next_seq // window) * window
        last_window = seq // window * window
        lose(min(seq, next_window), events)
        if last_window > self.next_seq:
            first_seq, lost = self.next_seq, list[Event]()
            lose(last_window, lost)
            last = next(event for event in reversed(lost) if isinstance(event, WindowEvent))
            events.append(replace(last, first_seq=first_seq, observers=None))
            events += [event for event in lost if not isinstance(event, WindowEvent)]
        lose(seq, events)

    def _restart(self) -> None:
        for test in self._tests:
            test.restart()
        if self._freezing:
            self._freezing.restart()

    def _close_window(self, time: datetime | None, events: list[Event]) -> None:
        length, last_seq = self.next_seq - self._first_seq, self.next_seq - 1
        finder = self._tests[0]
        verdict = finder.close_window(length)
        for test in self._later_tests:
            so_far, verdict = verdict.finding, combine(verdict, test.close_window(length))
            if verdict.finding is not so_far:
                finder = test
        finding = verdict.finding
        assert finding
        if self._freezing and self._freezing.close_window(length) and not finding.evidence:
            finding, verdict = Finding("blind"), verdict._replace(score=None, weak=())
        events.append(self._window_event(finding, verdict, time))
        self._first_seq, self._status = self.next_seq, finding.status

        if finding.evidence or not self._alarm.is_idle():
            present = self._all_present
            if verdict.holes:
                shares = (verdict.holes.present / self._window).tolist()
                present = shares + present[len(shares) :]
            errors = finder.errors() if finding.isolated else None
            coverage = Coverage(present, verdict.widening, verdict.settled)
            events += self._alarm.at_window_end(
                finding, errors, coverage, Moment(self.run, last_seq, time)
            )
        if verdict.drift or self._drift:
            found = {self._suspects[i]: error for i, error in (verdict.drift or {}).items()}
            events += drift_events(self._drift, found, self._model.name, self.run, last_seq, time)

    def _window_event(
        self, finding: Finding, verdict: Verdict, time: datetime | None
    ) -> WindowEvent:
        holes, name_of = verdict.holes, self._suspects.__getitem__
        if finding is not self._last_named[0]:
            isolated, suspects = map(name_of, finding.isolated), map(name_of, finding.suspects)
            self._last_named = finding, tuple(isolated), tuple(suspects)
        return WindowEvent._of(
            {
                "plant": self._name,
                "run": self.run,
                "time": time,
                "first_seq": self._first_seq,
                "last_seq": self.next_seq - 1,
                "status": finding.status,
                "detected": finding.evidence is not None,
                "evidence": finding.evidence,
                "isolated": self._last_named[1],
                "suspects": self._last_named[2],
                "missing": _names_where(holes.missing, self._sensors) if holes else (),
                "pinned": _names_where(holes.pinned, self._sensors) if holes else (),
                "missing_inputs": _names_where(holes.missing_inputs, self._inputs) if holes else (),
                "score": verdict.score,
                "observers": verdict.paper,
                "weak": tuple(map(name_of, verdict.weak)) if verdict.weak else (),
                "outside": verdict.outside,
            }
        )

    def _now(self, time: Time | None) -> Moment:
        """Where an operator's action belongs."""
        return Moment(
            self.run, max(self.next_seq - 1, 0), None if time is None else moment_of(time)
        )

    def _expectation(self) -> Expectation | None:
        return expectation_of(self._tests) if self._started else None

    def _time_of(self, seq: int) -> datetime | None:
        if self._anchor is None:
            return None
        first, time = self._anchor
        if not isinstance(time, datetime):
            time = moment_of(time)
            self._anchor = first, time
        try:
            return time + timedelta(seconds=(seq - first) * self._sample_time)
        except OverflowError:
            return None


def _names_where(counts: Array, names: Names) -> Names:
    return tuple([name for name, count in zip(names, counts.tolist(), strict=True) if count])
