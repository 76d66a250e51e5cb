"""Applies the gates: what each metric is waiting for, and for about how long."""

import math

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.engine._constants import RULE
from steadystream.engine.decide._answers import Answer, answer, bounded
from steadystream.engine.decide._evidence import Evidence
from steadystream.engine.decide._gates import GATES, Cause, Grade, Role
from steadystream.engine.decide._stopping import Status

_ROW = {gate.cause: row for row, gate in enumerate(GATES)}
_ROWS = {role: np.flatnonzero([gate.role is role for gate in GATES]) for role in Role}
_FORECAST = int(_ROWS[Role.TRUST][0])  # the gates from here on have one
_UNSETTLED = np.array([g.grade is Grade.DRIFTING or g.cause is Cause.DISAGREEMENT for g in GATES])
_GRADED = np.flatnonzero([gate.grade is not None for gate in GATES])
# No bound excuses a row from these.
_OUTRANK_A_BOUND = [
    *_ROWS[Role.SUPPLY],
    *_ROWS[Role.FLOOR],
    *map(
        _ROW.__getitem__, (Cause.UNDEFINED, Cause.COPIES, Cause.HEAVY_WEIGHTS, Cause.UNEVEN_WEIGHTS)
    ),
    _ROW[Cause.ESS_TARGET],
]


class Check:
    """Arrays have one entry for each metric. `was_steady` marks those that once passed.

    A `minor` row holds up the stop only if it shows the run unsettled, and a `hidden` one never.
    Nor does a constant, unless nothing else varies and this series is `alone` in its run.
    """

    def __init__(
        self, evidence: Evidence, was_steady: Bools, minor: Bools, hidden: Bools, alone: bool
    ) -> None:
        self.evidence, self.found, self.n = evidence, evidence.found, evidence.supply.n
        found, n = self.found, self.n
        tests = np.empty((len(GATES), len(found.kept.mean)))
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
        self.flat: Bools = (self._graded_by < 0) & evidence.steadiness.flat
        trust, floor = (tests[_ROWS[role]].max(axis=0) for role in (Role.TRUST, Role.FLOOR))
        self.steady: Bools = self.flat & (trust <= 1) & ~hidden
        self.trusted: Bools = self.steady & (floor <= 1) & self.supplied
        # A test that fails by chance does not unsettle a metric; trouble or a shift does.
        self.settled: Bools = (self.flat | (was_steady & ~troubled)) & ~hidden
        idle = (self._graded_by == _ROW[Cause.CONSTANT]) & ~evidence.targets.named
        barred = (self._graded_by >= 0) | shut[_ROW[Cause.NEAR_ZERO]]
        aside = hidden | idle
        minor = minor | evidence.targets.background
        if minor.any():
            aside |= minor & ~evidence.targets.named & ~_UNSETTLED[self._graded_by]
        passed = (~barred & (longest < 0)) | (aside & ~((aside | minor).all() & alone))
        passed |= hidden | evidence.targets.ignored
        self.bounded = self._answer_by_bounds(passed, shut, growth)
        passed |= self.bounded
        self.ready: Bools = passed & self.supplied
        parted = evidence.in_separate_modes(RULE.trust_ess) & ~passed
        self.hopeless = evidence.hopeless or bool(parted.any())

        lengths = n + found.kept.count * (tests.clip(1.0, 1e12) - 1)
        # The run length forecast; NaN where none can be given.
        self.needed: Floats = np.where(shut.any(axis=0), np.nan, lengths.max(axis=0))
        recent = self.gate == _ROW[Cause.RECENT_WARMUP]
        self.needed[recent] = (
            n * found.cuts.shares[recent].max(axis=1) / evidence.steadiness.largest_cut
        )
        self.needed[self.ready] = n
        urgency = np.where(minor, n + 0.5, np.nan_to_num(self.needed, nan=1e300))
        urgency[self.gate == _ROW[Cause.WRONG_CONTROL]] = np.inf
        self.slowest = int(np.where(self.ready | hidden, -1.0 * hidden, urgency).argmax())
        sound = ~troubled & np.isfinite(evidence.interval.half_width)
        self.next_check = float(np.where(passed, n, self._next_check(lengths, sound)).max())

    def _answer_by_bounds(self, passed: Bools, shut: Bools, growth: Floats) -> Bools:
        """The requirements that too few events would hold up, but that a bound answers."""
        kept, asked = self.found.kept, self.evidence.targets.asked
        sparse = asked & ~passed
        if sparse.any():
            sparse &= self.evidence.is_share | kept.constant
        if not sparse.any():
            return sparse
        faults = np.concatenate([shut, growth > 1])[_OUTRANK_A_BOUND].any(axis=0)
        self.evidence, answered = bounded(self.evidence, sparse & ~faults, self.trusted)
        self.trusted |= answered
        self.gate[answered], self._graded_by[answered] = -1, -1
        return answered

    def answer(self, row: int) -> Answer | None:
        asked = self.evidence.targets.asked[row]
        return answer(self.evidence, row, bool(self.trusted[row])) if asked else None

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
        calm = n + self.found.kept.count * (self.evidence.calm.growth - 1)
        check = np.where(confirmed > n, np.where(calm > n, calm, np.sqrt(n * confirmed)), check)
        # The forecast for an answer rests on the estimate, which may yet move clear of the limit.
        fickle = self.gate == _ROW[Cause.UNDECIDED]
        # And a transport interval shrinks at once when a long-time tail is ruled out.
        fickle |= ~np.isnan(self.found.plateaus.ordinates)
        check = np.where(fickle, np.minimum(check, RULE.unsettled_growth * n), check)
        # Far from its target, a run cannot stop however soon it settles.
        far = lengths[_ROW[Cause.PRECISION]] / RULE.far_from_target * sound
        return np.where(self.flat, check, np.maximum(RULE.unsettled_growth * n, far))
