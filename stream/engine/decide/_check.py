"""Applies the gates: what each metric is waiting for, and for about how long."""

import math

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.engine.decide._evidence import Evidence
from steadystream.engine.decide._gates import GATES, Cause, Grade, Role
from steadystream.engine.decide._stopping import Status

# How much a run that has not settled grows between checks.
_UNSETTLED_GROWTH = 7 / 6, 3 / 2
_FAR, _FAR_GROWTH = 12, 3
_ROW = {gate.cause: row for row, gate in enumerate(GATES)}
_ROWS = {role: np.flatnonzero([gate.role is role for gate in GATES]) for role in Role}
_FORECAST = int(_ROWS[Role.TRUST][0])  # the gates from here on have one
_UNSETTLED = np.array([g.grade is Grade.DRIFTING or g.cause is Cause.DISAGREEMENT for g in GATES])
_GRADED = np.flatnonzero([gate.grade is not None for gate in GATES])


class Check:
    """Arrays have one entry for each metric. `was_steady` marks those that once passed.

    A `minor` row holds up the stop only if it shows the run unsettled, and a `hidden` one never.
    Nor does a constant, unless nothing else varies and this series is `alone` in its run.
    """

    def __init__(
        self, evidence: Evidence, was_steady: Bools, minor: Bools, hidden: Bools, alone: bool
    ) -> None:
        self.evidence, self.found, self.n = evidence, evidence.found, evidence.n
        found, n = self.found, self.n
        tests = np.empty((len(GATES), len(found.mean)))
        for row, gate in enumerate(GATES):
            tests[row] = gate.test(evidence)
        tests = np.fmax(tests, 0.0)
        shut, growth = tests[:_FORECAST] > 0, tests[_FORECAST:]
        longest = np.where(growth.max(axis=0) > 1, _FORECAST + growth.argmax(axis=0), -1)
        self.gate: Ints = np.where(shut.any(axis=0), shut.argmax(axis=0), longest)

        troubled = shut[_ROWS[Role.STEADINESS]].any(axis=0)
        self.supplied = not shut[_ROWS[Role.SUPPLY]].any()
        graded = shut[_GRADED]
        self._graded_by = np.where(graded.any(axis=0), _GRADED[graded.argmax(axis=0)], -1)
        self.flat: Bools = (self._graded_by < 0) & evidence.flat_band
        trust, floor = (tests[_ROWS[role]].max(axis=0) for role in (Role.TRUST, Role.FLOOR))
        self.steady: Bools = self.flat & (trust <= 1) & ~hidden
        self.trusted: Bools = self.steady & (floor <= 1) & self.supplied
        # A test that fails by chance does not unsettle a metric; trouble or a shift does.
        self.settled: Bools = (self.flat | (was_steady & ~troubled)) & ~hidden
        idle = (self._graded_by == _ROW[Cause.CONSTANT]) & ~evidence.targets.named
        barred = (self._graded_by >= 0) | shut[_ROW[Cause.NEAR_ZERO]]
        aside = hidden | idle
        if minor.any():
            aside |= minor & ~evidence.targets.named & ~_UNSETTLED[self._graded_by]
        passed = (~barred & (longest < 0)) | hidden | (aside & ~((aside | minor).all() & alone))
        self.ready: Bools = passed & self.supplied

        lengths = n + found.kept * (tests.clip(1.0, 1e12) - 1)
        # The run length forecast; NaN where none can be given.
        self.needed: Floats = np.where(shut.any(axis=0), np.nan, lengths.max(axis=0))
        recent = self.gate == _ROW[Cause.RECENT_WARMUP]
        self.needed[recent] = n * found.cut_shares[recent].max(axis=1) / evidence.largest_cut
        self.needed[self.ready] = n
        urgency = np.where(minor, n + 0.5, np.where(np.isnan(self.needed), np.inf, self.needed))
        self.slowest = int(np.where(self.ready | hidden, -1.0 * hidden, urgency).argmax())
        sound = ~troubled & np.isfinite(evidence.half_width)
        self.next_check = float(np.where(passed, n, self._next_check(lengths, sound)).max())

    @property
    def status(self) -> Status:
        sampling = self.supplied and (self.settled | self.ready).all()
        return Status.SAMPLING if sampling else Status.WARMING_UP

    def grade(self, metric: int) -> Grade:
        evidence, settings = self.evidence, self.evidence.settings
        # A run that only had to settle passed lower gates than a trusted interval takes.
        wanted = evidence.fewest_effective[metric] * settings.trust_ess / settings.stop_ess
        hasty = settings.until == "settled" and evidence.ess[metric] < wanted
        passing = Grade.TRUSTED if self.trusted[metric] and not hasty else Grade.PROVISIONAL
        return GATES[self._graded_by[metric]].grade or passing

    def remaining(self, metric: int) -> int | None:
        needed = float(self.needed[metric])
        return None if math.isnan(needed) else math.ceil(needed - self.n - 1e-6)

    def _next_check(self, lengths: Floats, sound: Bools) -> Floats:
        """Go halfway, on a log scale, to a forecast length, and straight to a known one."""
        n, confirmed = self.n, lengths[_ROW[Cause.CONFIRMATION]]
        check = np.maximum(np.sqrt(n * lengths.max(axis=0)), lengths[_ROW[Cause.MIN_SAMPLES]])
        # What a suspicious trend adds is no known length, since the suspicion may pass.
        calm = n + self.found.kept * (self.evidence.calm_growth - 1)
        check = np.where(confirmed > n, np.where(calm > n, calm, np.sqrt(n * confirmed)), check)
        least, most = _UNSETTLED_GROWTH
        rough = np.where(sound, (check / 2).clip(least * n, most * n), least * n)
        # So far from its target, a run cannot stop however soon it settles.
        far = np.minimum(lengths[_ROW[Cause.PRECISION]] / _FAR, _FAR_GROWTH * n) * sound
        return np.where(self.flat, check, np.maximum(rough, far))
