"""One chain's observations on their way into the accumulators."""

import struct
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from steadystream._blocks import LONGEST_GAP
from steadystream._types import Floats, Ints
from steadystream.accumulators._batch_means import SLAB
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._record import Record
from steadystream.accumulators._ring import RingBuffer
from steadystream.accumulators._sample import Sample
from steadystream.engine.intake._cycles import Cycles
from steadystream.engine.intake._draws import Draws
from steadystream.engine.intake._luck import Luck
from steadystream.engine.statistics._plan import Plan, TermSet
from steadystream.engine.statistics._terms import Terms
from steadystream.luck._tap import Tap

# Blocks are transposed in pieces of about this many values, to bound the copy.
_PIECE = 2**18
_SAMPLED, _LATEST = 512, 4096
_FIELDS = ("absorbed", "skipped", "origin", "first_time", "last_time", "early", "dropped")
_BY_METRIC = ("ring", "means", "sds", "waiting", "cycle_moments")


@dataclass(frozen=True)
class Layout:
    """How a chain's observations are to be taken.

    Levels `hold` from one time to the next, and are weighted by that. Other values may have
    times too, which then serve only to place them in a `period`.
    """

    metrics: int
    fixed_cut: float | None = None
    period: float | None = None
    timed: bool = False
    hold: bool = False
    plan: Plan = field(default_factory=Plan)
    seeks_period: bool = False
    width: int = 0  # the values in an observation, of which `metrics` are recorded


@dataclass(frozen=True)
class Digest:
    """A chain of any length in 1,536 cells and a sample, to be sent between processes."""

    fields: dict[str, Any]
    arrays: dict[str, np.ndarray]
    own: dict[int, "Digest"]
    derived: list["Digest"]

    @property
    def n(self) -> int:
        return int(self.fields["absorbed"])


class Chain:
    """A metric that lacks a value where others have one goes on in a chain of its `own`.

    The terms of the statistics are `derived` from each observation, into chains of theirs.
    """

    def __init__(self, layout: Layout, record: Record | None = None) -> None:
        self.layout, self.record = layout, record or Record(layout.metrics)
        self.derived = [] if record else list(map(self._for_terms, layout.plan.term_sets))
        self.width, self.fluxes = self.record.metrics, None  # values in an observation
        if (pooling := layout.plan.pooling) and not record:
            from steadystream.engine.intake._flux_records import FluxRecords

            self.width, self.fluxes = pooling.width, FluxRecords(pooling)
        if layout.plan.curves and not record:
            from steadystream.engine.intake._curve_record import CurveRecord

            self.derived += [self._derive(CurveRecord(x, layout.hold)) for x in layout.plan.curves]
            self.width = self.width if layout.plan.watched is None else layout.width
        self.cycles = (
            Cycles(self.record.metrics, layout.period, layout.timed) if layout.period else None
        )
        # The columns of the metrics, where others are there only for a curve.
        self._recorded = [] if record else list((layout.plan.watched or {}).values())
        self.own: dict[int, Chain] = {}
        self.draws: Draws | None = None
        self.luck: Luck | None = None
        # An even sample, for the correlations between metrics; and the latest values and times.
        few = not (record or layout.hold) and 1 < layout.metrics <= SLAB
        self.sample = Sample(layout.metrics, _SAMPLED) if few else None
        seeks = layout.seeks_period and not record
        self.latest = RingBuffer(layout.metrics + 1, _LATEST) if seeks else None
        self.absorbed = self.early = 0  # in all, and within the fixed warm-up
        self.skipped = 0  # observations with an invalid value
        self.dropped: list[int] = []  # those with no other, for each doubling of `absorbed`
        # Single observations wait here: as numbers for one untimed metric, else as packed rows.
        self.numbers: list[float] = []
        self.staged = bytearray()
        self.staged_times = array("d")
        self.origin = layout.fixed_cut or 0.0  # the count or time at which the record starts
        self.first_time: float | None = None
        self.last_time: float | None = None
        self.longest_gap = LONGEST_GAP * (layout.period or np.inf)
        self.held: Floats | None = None  # the latest level and its time; its duration is unknown

    @property
    def n(self) -> int:
        return self.absorbed + len(self.numbers) + len(self.staged) // (8 * self.width)

    @property
    def offered(self) -> int:
        """The index, in its source, of the next observation."""
        return self.n + sum(self.dropped)

    @property
    def has_weight(self) -> bool:
        if self.cycles:
            return bool(self.record.batch_means._cells(slice(0)).weights.any())
        if self.layout.hold:
            return self.last_time is not None and self.last_time > self.origin
        return self.record.n > 0

    def keep_draws(self) -> None:
        """From the start if that is still held, and otherwise from now on."""
        if self.draws is None and not (self.layout.hold or self.cycles):
            self.flush()
            whole = self.record.ring is not None and self.record.n > 0 and not self.own
            self.draws = Draws(self.layout.metrics, self.early if whole else self.absorbed)
            if whole:
                self.draws.absorb(self.record._finest(slice(None)).means)

    def keep_luck(self, tap: Tap | None = None) -> None:
        self.luck = Luck(self.layout.metrics, tap)

    def holder(self, metrics: slice) -> tuple["Chain", slice]:
        """The chain that holds one of `slabs`, and its rows there."""
        own = self.own.get(metrics.start)
        return (self, metrics) if own is None else (own, slice(0, 1))

    def cells(self, metrics: slice) -> tuple[Cells, int]:
        """What has been recorded, and the number of cells that a cut must be a multiple of."""
        cells = self.record.batch_means._cells(metrics)
        if self.cycles is None:
            return cells, 1
        per_weight = 1.0
        if self.layout.hold and self.last_time is not None:
            per_weight = (self.absorbed - self.early) / (self.last_time - self.origin)
        return self.cycles.levelled(cells, self.record.batch_means.batch_size, per_weight)

    def latest_values(self) -> tuple[Floats, float] | None:
        """Metrics × values at equal intervals, and that interval; if the raw values are held."""
        if not (self.latest and self.latest.n):
            return None if self.record.ring is None else (self.record.ring.values, 1.0)
        *values, times = self.latest.values
        if not self.layout.hold:
            return np.array(values), 1.0
        even, spacing = np.linspace(times[0], times[-1], len(times), retstep=True)
        return np.array([np.interp(even, times, each) for each in values]), float(spacing)

    def source_rows(self, cuts: Floats) -> Floats:
        """Cuts as rows of the source, invalid ones included; never too few."""
        if self.layout.hold or not self.dropped:
            return cuts
        doubling = np.minimum(np.frexp(cuts)[1], len(self.dropped) - 1)
        rows: Floats = cuts + np.cumsum(self.dropped)[doubling] * (cuts > 0)
        return rows

    def flush(self) -> None:
        if self.numbers:
            self.staged += struct.pack(f"{len(self.numbers)}d", *self.numbers)
            self.numbers.clear()
        if self.staged:
            rows = np.frombuffer(bytes(self.staged)).reshape(-1, self.width)
            times = np.array(self.staged_times) if self.staged_times else None
            del self.staged[:], self.staged_times[:]
            self.absorb(rows, times)

    def absorb(self, rows: Floats, times: Floats | None, gaps: bool = False) -> None:
        """With `gaps`, NaN stands for a value that is to be skipped."""
        width = self.width
        whole = width == 1 and times is None and not (self.cycles or self.derived)
        step = len(rows) if whole else max(1, _PIECE // width)
        for start in range(0, len(rows), step):
            piece = slice(start, start + step)
            self._absorb_piece(rows[piece], None if times is None else times[piece], gaps)

    def absorb_if_plain(self, values: Floats) -> bool:
        """Take an unchecked block of one metric, if it fills whole leaves with ordinary values."""
        record = self.record
        if (
            record.ring
            or self.cycles
            or self.derived
            or self.draws
            or self.luck
            or self.latest
            or not record.n
        ):
            return False
        if not record.batch_means._absorb_if_plain(values):
            return False
        record.n += len(values)
        self.absorbed += len(values)
        return True

    def hold_until(self, time: float) -> None:
        """Let the latest levels last until `time`, as if they had been read again then."""
        for chain in self, *self.own.values(), *self.derived:
            if chain.held is not None:
                chain._absorb_timed(chain.held[None, :-1], np.array([time], dtype=float))
                chain.absorbed += 1

    def for_one_metric(self) -> "Chain":
        return Chain(self.layout, Record._among(1, self.layout.metrics))

    def digest(self, luck: Luck | None = None) -> Digest:
        """With that `luck`, if it was kept apart."""
        fields, arrays = self.state()
        if luck:
            its_fields, its_arrays = luck.state()
            fields, arrays = fields | its_fields, arrays | its_arrays
        if arrays.pop("ring", None) is not None:
            arrays |= self.record.batch_means._state()
        own = {metric: each.digest() for metric, each in self.own.items()}
        return Digest(fields, arrays, own, [each.digest() for each in self.derived])

    def take_digest(self, digest: Digest) -> "Chain":
        """Into a chain that is still empty."""
        self.restore(digest.fields, digest.arrays)
        self.own = {i: self.for_one_metric().take_digest(each) for i, each in digest.own.items()}
        for chain, each in zip(self.derived, digest.derived, strict=True):
            chain.take_digest(each)
        return self

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Plain data and arrays, without those of its `own` and `derived` chains."""
        fields, arrays = {name: getattr(self, name) for name in _FIELDS}, self.record._state()
        if self.held is not None:
            arrays["held"] = self.held
        if self.draws:
            arrays |= self.draws.state()
        if self.sample:
            arrays |= {"even": self.sample.points, "even_count": np.array(self.sample.n)}
        if self.latest:
            arrays["latest_values"] = self.latest.values
        if self.luck:
            its_fields, its_arrays = self.luck.state()
            fields, arrays = fields | its_fields, arrays | its_arrays
        if self.fluxes:
            arrays |= self.fluxes.state()
        if self.cycles:
            fields["cycles"] = self.cycles.done
            arrays |= {"cycle_weights": self.cycles.weights, "cycle_moments": self.cycles.moments}
        return fields, arrays

    def restore(self, fields: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        for name in _FIELDS:
            setattr(self, name, fields[name])
        self.held = arrays.get("held")
        self.record._restore(arrays)
        if self.fluxes:
            self.fluxes.restore(arrays)
        # One that was saved without them keeps them from here on.
        self.draws = self.draws and Draws(self.layout.metrics, self.absorbed)
        if "draws" in arrays:
            self.draws = Draws(self.layout.metrics)
            self.draws.restore(arrays)
        if self.sample and "even" in arrays:
            self.sample.points, self.sample.n = arrays["even"], int(arrays["even_count"])
        if self.latest:
            self.latest._absorb(arrays["latest_values"])
        if "luck" in fields:
            self.luck = self.luck or Luck(self.layout.metrics)
            self.luck.restore(fields, arrays)
            self.luck.tap.queued = self.offered
        if self.cycles:
            self.cycles.done, self.cycles.weights = fields["cycles"], arrays["cycle_weights"]
            self.cycles.moments = arrays["cycle_moments"]

    def _absorb_piece(self, rows: Floats, times: Floats | None, gaps: bool) -> None:
        first, length, present = self.absorbed + sum(self.dropped), len(rows), None
        plan = self.layout.plan
        for curve, chain in zip(plan.curves, self.derived[len(plan.term_sets) :], strict=False):
            clock = first + np.arange(length, dtype=float) if times is None else times
            values, undefined = curve.values(rows, clock)
            chain.absorb(values, times, undefined)
        if self._recorded:
            rows = rows[:, self._recorded]
        if self.fluxes:
            rows = self.fluxes.absorb(rows, gaps)
        offered, early_before = rows, self.early
        if gaps:
            missing = np.isnan(rows)
            present = np.flatnonzero(~missing.all(axis=1))
            for metric in np.flatnonzero(missing[present].any(axis=0)).tolist():
                if metric not in self.own:
                    self.own[metric] = self._fork(metric)
            self.skipped += int(np.count_nonzero(missing.any(axis=1)))
            self._count_dropped(np.flatnonzero(missing.all(axis=1)))
        for metric, own in self.own.items():
            own.absorb(rows[:, metric, None], times, gaps)
        for term_set, chain in zip(self.layout.plan.term_sets, self.derived, strict=False):
            values, undefined = term_set.values(rows)
            chain.absorb(values, times, undefined)
        if self.draws:
            self.draws.absorb((rows if present is None else rows[present]).T)
        if present is not None:
            rows, times = np.nan_to_num(rows[present]), None if times is None else times[present]
        if self.sample:
            self.sample.absorb(rows.T)
        if self.latest:
            self.latest._absorb(np.c_[rows, np.zeros(len(rows)) if times is None else times].T)
        if times is not None and len(rows):
            self._absorb_timed(rows, times)
        elif times is None and self.cycles:
            # An invalid observation still takes its place in the cycle.
            stamps = first + (np.arange(length) if present is None else present) + 0.5 - self.origin
            self.early += int(np.count_nonzero(stamps < 0))
            self._record(rows, stamps, first + length + 0.5 - self.origin)
        elif times is None:
            early = min(len(rows), max(0, int(self.origin) - self.absorbed))
            self.early += early
            if early < len(rows):
                self.record._absorb(np.ascontiguousarray(rows[early:].T))
        self.absorbed += len(rows)
        if self.luck:
            self.luck.absorb(offered, self.early - early_before)

    def _absorb_timed(self, rows: Floats, times: Floats) -> None:
        if self.first_time is None:
            self.first_time = float(times[0])
        self.last_time = float(times[-1])
        if not self.layout.hold:
            self._record(rows, times - self.first_time, self.last_time - self.first_time)
            return
        if self.held is None:
            self.origin = max(float(times[0]), self.layout.fixed_cut or -np.inf)
        self.early += int(times.searchsorted(self.origin))
        if self.held is not None:
            rows = np.concatenate([self.held[None, :-1], rows])
            times = np.concatenate([self.held[-1:], times])
        self.held = np.append(rows[-1], times[-1])
        # The level in force at the origin carries across it.
        first = max(0, int(times.searchsorted(self.origin, side="right")) - 1)
        marks = np.maximum(times[first:], self.origin)
        if self.cycles:
            self._record(rows[first:-1], marks - self.origin, marks[-1] - self.origin)
        else:
            self.record._absorb(np.ascontiguousarray(rows[first:-1].T), np.diff(marks))

    def _record(self, rows: Floats, stamps: Floats, reached: float) -> None:
        if self.cycles is None:
            self.record._absorb(np.ascontiguousarray(rows.T))
            return
        for values, weights in self.cycles.absorb(rows.T, stamps, reached, self.layout.hold):
            self.record._absorb(values, weights)

    def _count_dropped(self, where: Ints) -> None:
        if len(where):
            absorbed = self.absorbed + where - np.arange(len(where))
            counts = np.bincount(np.frexp(absorbed)[1], minlength=len(self.dropped))
            counts[: len(self.dropped)] += np.array(self.dropped, dtype=np.int64)
            self.dropped = counts.tolist()

    def _for_terms(self, term_set: TermSet) -> "Chain":
        layout = self.layout
        among = layout.metrics + len(layout.plan.term_sets)
        return self._derive(Terms(term_set, layout.hold, among))

    def _derive(self, record: Record) -> "Chain":
        """Its cells take no notice of a period, whose cycle is taken out of them at each look."""
        return Chain(replace(self.layout, plan=Plan(), period=None), record)

    def period_in_weight(self) -> float | None:
        """The period, in the units that weigh a cell."""
        layout, elapsed = self.layout, (self.last_time or 0) - (self.first_time or 0)
        if layout.period and layout.timed and not layout.hold:
            return layout.period * self.n / elapsed if elapsed else None
        return layout.period

    def _fork(self, metric: int) -> "Chain":
        fields, arrays = self.state()
        arrays |= {name: arrays[name][[metric]] for name in _BY_METRIC if name in arrays}
        if self.held is not None:
            arrays["held"] = self.held[[metric, -1]]
        arrays.pop("draws", None)
        fields.pop("luck", None)
        own = self.for_one_metric()
        own.restore({**fields, "skipped": sum(self.dropped)}, arrays)
        return own


def slabs(chains: Sequence[Chain]) -> list[slice]:
    """The metrics in groups that are handled at once; one with a chain of its own goes alone."""
    metrics = chains[0].layout.metrics
    alone = {metric for chain in chains for metric in chain.own}
    edges = sorted({*range(0, metrics, SLAB), *alone, *(metric + 1 for metric in alone), metrics})
    return list(map(slice, edges, edges[1:]))
