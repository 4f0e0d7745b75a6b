"""The one tracker behind every command."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from radiofix.config import Config
from radiofix.kernel.records import BEARING, RANGE, RSS, Records
from radiofix.kernel.statistics.links import NEVER
from radiofix.site.calibration_file import read_calibration
from radiofix.site.fit import Calibration, in_force
from radiofix.site.layout import Layout
from radiofix.tracking.anonymous.tracker import AnonymousTracker
from radiofix.tracking.estimate import ANONYMOUS, Estimate, has_passing_id
from radiofix.tracking.filters.bank import Bank
from radiofix.tracking.filters.carry_over import carry_health, carry_track, clear_recalibrated
from radiofix.tracking.filters.inspection import sensor_residuals, target_detail
from radiofix.tracking.filters.output import as_away, estimates_of
from radiofix.tracking.filters.samples import as_rows, from_rows, observations_of, samples_of
from radiofix.tracking.filters.scene import apply_calibration, build_scene
from radiofix.tracking.people.following import People
from radiofix.tracking.readings.aliases import AliasWatch
from radiofix.tracking.readings.gate import NOTHING, Accepted, Gate
from radiofix.tracking.readings.identity import Identities
from radiofix.tracking.readings.roster import Roster, Row
from radiofix.tracking.readings.routes import Routes
from radiofix.tracking.sharing.handover import GRACE, Handover, Inheritance, show_last_place
from radiofix.tracking.sharing.sensor_news import SensorExchange, SensorNews
from radiofix.tracking.sources.tracker import SourceTracker
from radiofix.tracking.views import Observations, SensorStatus, Stranger, TargetDetail, Totals
from radiofix_drivers.reading import Reading, Refusal
from radiofix_drivers.table import NO_READINGS, ReadingTable, looked_up


class Tracker:
    """Readings and a time in, estimates out.

    It reads no clock, so the same readings, times and seed give the same estimates. Use it from one
    thread at a time. `on_drop` is told of each reading that is not used, and why. Without
    `calibration`, the file in `site.calibration` is read, if there is one.

    The constructor, `step` and `warm_up` are public. The other members serve radiofix's own commands.
    """

    def __init__(
        self,
        config: Config,
        *,
        seed: int = 0,
        calibration: Calibration | None = None,
        on_drop: Callable[[Refusal], None] | None = None,
    ) -> None:
        self._seed, self.drop = seed, on_drop or (lambda _: None)
        self._counts: Counter[str] = Counter()
        self._routes, self._inheritance = Routes(), Inheritance()
        self._leaving: list[Estimate] = []
        self._last = NOTHING
        self._configure(config, calibration or _configured_calibration(config))
        self._anonymous = AnonymousTracker(self._bank.scene, self.calibration, seed, self.drop)
        self._sources = SourceTracker(self._bank.scene, self._identities, seed)
        self._people, self.aliases = People(config), AliasWatch(config)

    def _configure(self, config: Config, calibration: Calibration | None) -> None:
        effective, identities = in_force(config, calibration), Identities(config)
        roster = Roster(config, identities, self.drop)
        self._bank = Bank(build_scene(config, effective), roster.size, self._seed)  # the last that can fail
        self.config, self.calibration, self._given = config, effective, calibration
        self._identities, self._roster = identities, roster
        self._gate = Gate(config, identities, self.drop)
        self._exchange = SensorExchange(self._bank.scene)
        self._sensor_readings = np.zeros(len(config.sensors), np.int64)
        self._sensor_heard = np.full(len(config.sensors), -math.inf)

    def warm_up(self) -> None:
        """Compile the kernel or load it from its cache, which the first step would otherwise do."""
        self._bank.warm_up()
        self._anonymous.warm_up()
        self._sources.warm_up(self.calibration)

    def step(self, now: float, readings: Iterable[Reading] = ()) -> list[Estimate]:
        """Estimates at Unix time `now`: of each target that has new readings, and of each that has gone.

        A reading without a time is taken as made now. One that is later than `now` waits for its step.
        """
        if not math.isfinite(now):
            raise ValueError(f"now must be a time in Unix seconds, not {now}")
        now = float(now)
        if not isinstance(readings, ReadingTable):
            readings = ReadingTable.of(readings, self.drop) if (readings := list(readings)) else NO_READINGS
        batch = self._gate.take(now, readings)
        estimates, self._leaving = self._leaving, []
        for estimate in estimates:
            estimate.time = now
        self._last = tracked = batch.tracked
        if len(batch.overheard.table):
            self._bank.overhear(samples_of(*batch.overheard, self._bank.scene))
        if len(tracked.table):
            self._count_readings(tracked.sensors, tracked.table["time"])
            self._routes.follow(tracked, self.layout)
            estimates += self._track(tracked, now)
        if batch.anonymous:
            sensors, bearings = zip(*batch.anonymous, strict=True)
            self._count_readings(np.array(sensors), np.array([reading.time for reading in bearings]))
        estimates += self._anonymous.step(now, batch.anonymous)
        estimates += self._retire(self._roster.expired(now), now)
        if self._sources.in_use:
            estimates = self._sources.split(estimates, self.observations, self.calibration)
        if self._inheritance:
            self._inheritance.name_tracks(estimates, self._anonymous.rename)
            estimates = self._inheritance.steadied(now, estimates, self._bank, self._roster.slots)
        self.aliases.hear(batch.watched)
        return estimates + self._people.step(now, batch.watched, estimates)

    def _count_readings(self, sensors: Records, times: Records) -> None:
        self._counts["readings"] += len(sensors)
        self._sensor_readings += np.bincount(sensors, minlength=len(self._sensor_readings))
        np.maximum.at(self._sensor_heard, sensors, times.view(float))  # slow with an unpickled type

    def _track(self, tracked: Accepted, now: float) -> list[Estimate]:
        roster, bank, targets = self._roster, self._bank, tracked.table["target"].tolist()
        evicted: list[Estimate] = []
        samples, slots = samples_of(*tracked, bank.scene), looked_up(roster.slots, targets)
        if slots.min() < 0:
            new, named = slots < 0, tracked.table["target"]
            bank.overhear(samples[new])
            waited = self._admit(named[new].tolist(), as_rows(samples[new]), now, evicted)
            samples = np.concatenate([samples[~new], from_rows([row for _, row in waited])])
            slots = looked_up(roster.slots, [*named[~new].tolist(), *(target for target, _ in waited)])
            samples, slots = samples[slots >= 0], slots[slots >= 0]
        samples["slot"] = slots
        due = np.flatnonzero(np.bincount(slots)).astype(np.uint32)
        was_outside = bank.tracks["outside"][due]
        bank.advance(samples, due, now)
        roster.heard(due, now)
        # One that is heard from outside is away, which is said once.
        due = due[(was_outside & bank.tracks["outside"][due]) == 0]
        tracks, ids = bank.tracks.take(due), list(map(roster.targets.__getitem__, due.tolist()))
        estimates = estimates_of(bank.scene, tracks, ids, roster.names, now)
        for index in np.flatnonzero(tracks["outside"]).tolist():
            as_away(estimates[index])
        return evicted + estimates

    def _admit(
        self, targets: list[str], heard: list[Row], now: float, evicted: list[Estimate]
    ) -> list[tuple[str, Row]]:
        """Open filters for new targets. Returns their readings, with any that were kept waiting."""
        roster, admitted = self._roster, []
        for target, row in zip(targets, heard, strict=True):
            if target in roster.slots:
                admitted.append((target, row))
            elif not self._identities.is_known_point(target) and (rows := roster.consider(target, row)):
                if victim := roster.victim(target):
                    evicted += self._retire([victim], now)
                self._bank.open(roster.enrol(target, now), target, self._identities.settings(target))
                admitted += [(target, each) for each in rows]
        return admitted

    def _retire(self, targets: list[str], now: float) -> list[Estimate]:
        if not targets:
            return []
        slots = [self._roster.slots[target] for target in targets]
        tracks = self._bank.tracks.take(slots)
        published = (tracks["xx"] > 0) & (tracks["outside"] == 0)
        shown = [target for target, known in zip(targets, published.tolist(), strict=True) if known]
        estimates = estimates_of(self._bank.scene, tracks[published], shown, self._roster.names, now)
        self._counts.update(
            resamplings=int(tracks["resamplings"].sum()), recoveries=int(tracks["recoveries"].sum())
        )
        for target, slot in zip(targets, slots, strict=True):
            self._roster.remove(target)
            self._bank.close(slot)
        return [as_away(estimate) for estimate in estimates]

    @property
    def layout(self) -> Layout:
        return self._bank.scene.layout

    @property
    def next_due(self) -> float:
        """The earliest time at which a step without new readings could do anything."""
        held = float(self._gate.held["time"].min(initial=math.inf))
        return -math.inf if self._leaving else min(held, self._roster.next_deadline, self._anonymous.next_due)

    @property
    def idle(self) -> bool:
        return self.next_due == math.inf

    @property
    def observations(self) -> Observations:
        """What the last step accepted, for calibration."""
        return observations_of(*self._last)

    def set_calibration(self, calibration: Calibration | None) -> None:
        self._given, self.calibration = calibration, in_force(self.config, calibration)
        before = self._bank.scene.sensors.copy()
        apply_calibration(self._bank.scene, self.calibration)
        clear_recalibrated(before, self._bank.scene.sensors)

    def reconfigure(self, config: Config) -> None:
        """Take a new configuration and keep the tracks. If this raises, the old one is still in force."""
        changed = config.site.calibration or self.config.site.calibration
        bank, roster, gate = self._bank, self._roster, self._gate
        heard = dict(
            zip(self.layout.sensors, zip(self._sensor_readings, self._sensor_heard, strict=True), strict=True)
        )
        self._configure(config, _configured_calibration(config) if changed else self._given)
        carry_health(bank.scene, self._bank.scene)
        self._anonymous.reconfigure(self._bank.scene, self.calibration)
        self._leaving += self._sources.reconfigure(self._bank.scene, self._identities)
        self._leaving += self._people.reconfigure(config)
        self.aliases.reconfigure(config)
        for number, name in enumerate(self.layout.sensors):
            self._sensor_readings[number], self._sensor_heard[number] = heard.get(name, (0, -math.inf))
        self._gate.held, self._last = gate.held, NOTHING
        for target, slot in roster.slots.items():
            if self._roster.can_carry_on(target):
                new_slot = self._roster.adopt(roster, target)
                self._bank.open(new_slot, target, self._identities.settings(target))
                carry_track(bank, slot, self._bank, new_slot)
            else:
                track = bank.tracks.take([slot])
                self._counts.update(
                    resamplings=int(track["resamplings"][0]), recoveries=int(track["recoveries"][0])
                )
                self._leaving += map(as_away, estimates_of(bank.scene, track, [target], roster.names, 0.0))
            bank.close(slot)

    def shift_clock(self, seconds: float) -> None:
        """The caller's clock has stepped by this much."""
        bank, live = self._bank, list(self._roster.targets)
        self._gate.shift_clock(seconds)
        self._roster.shift_clock(seconds)
        self._anonymous.shift_clock(seconds)
        self._people.shift_clock(seconds)
        self._exchange.shift_clock(seconds)
        self._inheritance.shift_clock(seconds)
        self._sensor_heard += seconds
        heard = bank.scene.sensors["heard"]
        heard[heard != 0] += seconds
        bank.scene.sensors["busy_until"] += seconds
        for name in ("time", "updated", "searched"):
            bank.tracks[name][live] += seconds
        for name in ("time", "used"):
            times = bank.links[name][live]
            bank.links[name][live] = np.where(times > NEVER, times + seconds, times)

    def handovers(self, latest: Iterable[Estimate]) -> list[Handover]:
        """What another tracker needs to go on from these estimates."""
        return [Handover(last, *(self._roster.pace(last.target) or (last.time, 0.0))) for last in latest]

    def take_over(self, now: float, handovers: Sequence[Handover]) -> None:
        """Go on with another tracker's targets. Those that have no place here go away after a while."""
        roster, identities = self._roster, self._identities
        self._people.take_over(now, {each.last.target: each.last for each in handovers})
        for last, heard, gap in (each for each in handovers if each.last.target not in roster.slots):
            target = last.target
            if has_filter := roster.can_carry_on(target) and not has_passing_id(last):
                slot = roster.resume(target, heard, gap, now + GRACE)
                self._bank.open(slot, target, identities.settings(target))
                show_last_place(self._bank.tracks[slot], last, self._bank.scene)
            if not self._people.device(target):
                self._anonymous.reserve(target)
                self._inheritance.add(last, now, has_filter=has_filter)

    def let_go(self, gone: Callable[[str], bool]) -> None:
        """Forget the targets that `gone` accepts, without an `away`. Anonymous tracks all go together."""
        targets = list(filter(gone, self._roster.slots))
        self._retire(targets, 0.0)
        for target in targets:
            self._sources.let_go(target)
        if gone(f"{ANONYMOUS}1"):
            self._anonymous.let_go()
        self._people.let_go(gone)
        self._inheritance.forget(gone)

    def sensor_news(self, now: float) -> SensorNews:
        return self._exchange.tell(now, self._sensor_readings, self._sensor_heard)

    def hear_of_sensors(self, now: float, news: SensorNews) -> None:
        self._exchange.hear(now, news)

    def totals(self) -> Totals:
        tracks = self._bank.tracks.take(list(self._roster.targets))
        started = tracks[tracks["count"] > 0]
        return Totals(
            readings=self._counts["readings"],
            resamplings=self._counts["resamplings"] + int(tracks["resamplings"].sum()),
            recoveries=self._counts["recoveries"] + int(tracks["recoveries"].sum()),
            targets=len(tracks) + self._anonymous.targets + self._sources.targets,
            particles=int(tracks["count"].sum()) + self._anonymous.particles,
            effective_particles=float(started["ess"].mean()) if len(started) else 0.0,
            mim_divergence=float((1 / started["share"]).mean() - 1) if len(started) else 0.0,
        )

    def sensor_status(self) -> list[SensorStatus]:
        return [
            SensorStatus(
                name,
                int(readings),
                float(heard) if heard > -math.inf else None,
                *sensor_residuals(sensor),
                weight=float(sensor["sound_probability"][[RSS, BEARING, RANGE]].min()),
                gain=fit.gain,
                heading_offset=fit.heading_offset,
                range_residual=float(sensor["residual"][RANGE]) if sensor["residual_time"][RANGE] else None,
                path=self._routes.of(name),
            )
            for (name, fit), sensor, readings, heard in zip(
                self.calibration.sensors.items(),
                self._bank.scene.sensors,
                self._sensor_readings,
                np.maximum(self._sensor_heard, self._exchange.last_reading),
                strict=True,
            )
        ]

    def inspect(self, target: str) -> TargetDetail | None:
        if source := self._sources.inspect(target):
            return source
        slot = self._roster.slots.get(self._people.device(target) or target)
        if slot is None or not self._bank.tracks["count"][slot]:
            return self._anonymous.inspect(target)
        return target_detail(self._bank, slot, target)

    def unknown_sensors(self) -> list[Stranger]:
        return list(self._gate.unknown_sensors.values())

    def untracked(self) -> list[Stranger]:
        return list(self._gate.untracked.values())


def _configured_calibration(config: Config) -> Calibration | None:
    return read_calibration(config.site.calibration) if config.site.calibration else None
