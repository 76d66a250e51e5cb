"""What one chain keeps of the components of its transport statistics."""

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._base import LARGEST
from steadystream.accumulators._cascade import Cascade, stretch_of, stretch_starts
from steadystream.engine._constants import RULE
from steadystream.engine.statistics._fluxes import Flux, Pooling

_DIGITS = 24  # binary ones, that are kept of the size of a step


class FluxRecord:
    """The spectrum of some components. A row that lacks one repeats the last, to keep the time."""

    _STORED: tuple[str, ...] = ("last", "unfilled", "repeated")

    def __init__(self, flux: Flux) -> None:
        self.flux, self.cascade = flux, Cascade(flux.components)
        self.last: Floats = np.empty((0, flux.components))
        self.unfilled = 0  # rows before the first whole one
        self.repeated = 0  # rows that lacked a component, though they had some other value

    def absorb(self, rows: Floats, blank: Bools) -> Floats:
        """Gives each row's root mean square. The `blank` ones have no value at all."""
        values = self.flux.values(rows)
        whole = self._is_usable(values).all(axis=1)
        values = np.vstack([self.last, values])
        if not whole.all():
            self.repeated += int(np.count_nonzero(~whole & ~blank))
            places = np.arange(len(self.last), len(values))
            latest = np.maximum.accumulate(np.where(whole, places, len(self.last) - 1))
            self.unfilled += int(np.count_nonzero(latest < 0))
            values = np.vstack([self.last, values[latest[latest >= 0]]])
        sizes = np.zeros(len(rows))
        if len(values) > len(self.last):
            with np.errstate(all="ignore"):
                series = self._series(values)
                sizes[len(rows) - len(series) :] = self._sizes(series)
            self.cascade.absorb(series.T)
            self.last = values[-1:].copy()
        return sizes

    def _is_usable(self, values: Floats) -> Bools:
        return np.abs(values) < LARGEST

    def _series(self, values: Floats) -> Floats:
        """That whose spectrum is wanted, from the `last` row and the new ones."""
        return values[len(self.last) :]

    def _sizes(self, series: Floats) -> Floats:
        sizes: Floats = np.sqrt(np.vecdot(series, series) / series.shape[1])
        return np.fmin(sizes, LARGEST / 2)

    def state(self) -> dict[str, np.ndarray]:
        own = {name: np.asarray(getattr(self, name)) for name in self._STORED}
        return own | self.cascade.state()

    def restore(self, state: dict[str, np.ndarray]) -> None:
        for name in self._STORED:
            setattr(self, name, state[name].copy() if state[name].ndim else int(state[name]))
        self.cascade.restore(state)


class Positions(FluxRecord):
    """Their steps, and enough about each coordinate to tell whether it is wrapped into a box."""

    _STORED = (*FluxRecord._STORED, "lowest", "highest", "longest_step", "longest_at")

    def __init__(self, flux: Flux) -> None:
        super().__init__(flux)
        self.lowest, self.highest = (
            np.full(flux.components, np.inf),
            np.full(flux.components, -np.inf),
        )
        self.longest_step = np.zeros(flux.components)
        self.longest_at: Ints = np.zeros(flux.components, dtype=np.int64)

    def _series(self, values: Floats) -> Floats:
        steps = np.diff(values, axis=0)
        np.minimum(self.lowest, values.min(axis=0), out=self.lowest)
        np.maximum(self.highest, values.max(axis=0), out=self.highest)
        if len(steps):
            lengths = np.abs(steps)
            longer = np.flatnonzero(lengths.max(axis=0) > self.longest_step)
            at = lengths[:, longer].argmax(axis=0)
            self.longest_step[longer] = lengths[at, longer]
            self.longest_at[longer] = self.cascade.n + at
        return steps

    def _sizes(self, series: Floats) -> Floats:
        """Rounded, or the equal steps of a lattice would differ by a drifting rounding error."""
        fraction, exponent = np.frexp(super()._sizes(series))
        return np.asarray(np.ldexp(np.rint(fraction * 2**_DIGITS), exponent - _DIGITS))

    def box(self, cut: int) -> float:
        """The width of the box into which they seem to be wrapped after `cut`; 0 if they do not.

        One step across the box is as long as all the ground that its coordinate ever covers.
        """
        steps = self.longest_step * (self.longest_at >= cut)
        leaping = steps > self.longest_step.max() / 2
        across = steps[leaping] >= RULE.wrapped_share * (self.highest - self.lowest)[leaping]
        return float(steps.max()) if 2 * across.sum() > leaping.sum() else 0.0


class SquaredDisplacement(FluxRecord):
    """An MSD at eight times to each doubling, and the spectrum of the noise in its growth.

    The root of an MSD from one origin moves as a single coordinate does, so that noise is steady
    once it is divided by twice the root.
    """

    _STORED = (*FluxRecord._STORED, "first", "marks")

    def __init__(self, flux: Flux) -> None:
        super().__init__(flux)
        self.first: Floats = np.empty((0, flux.components))
        self.marks: Floats = np.empty(0)

    def _is_usable(self, values: Floats) -> Bools:
        return (values >= 0) & (values < LARGEST)

    def _series(self, values: Floats) -> Floats:
        if not len(self.first):
            self.first = values[:1].copy()
        times = self.cascade.n + np.arange(len(values))
        starts = stretch_starts(int(stretch_of(times[-1:])[0]) + 1)[len(self.marks) :]
        self.marks = np.append(self.marks, values[starts - times[0]].mean(axis=1))
        slope_so_far = (values[1:] - self.first) / times[1:, None]
        surprise = np.diff(values, axis=0) - slope_so_far
        return np.nan_to_num(surprise / np.sqrt(2 * (values[1:] + values[:-1])))

    def _sizes(self, series: Floats) -> Floats:
        # An average over origins is smoothed, so its roughness says nothing.
        return np.ones(len(series)) if self.flux.coordinates else super()._sizes(series)

    def curve(self) -> tuple[Ints, Floats]:
        """Rows since the first, and the MSD at each."""
        times, latest = stretch_starts(len(self.marks)), self.cascade.n
        if not len(times) or times[-1] == latest:
            return times, self.marks
        return np.append(times, latest), np.append(self.marks, self.last.mean())


_RECORDS = {"green_kubo": FluxRecord, "diffusion": Positions, "msd_slope": SquaredDisplacement}


class FluxRecords:
    def __init__(self, pooling: Pooling) -> None:
        self._watched = pooling.watched
        self.by_name = {flux.name: _RECORDS[flux.kind](flux) for flux in pooling.fluxes}

    def absorb(self, rows: Floats, gaps: bool) -> Floats:
        """Gives the rows of the metrics that the chain is to record."""
        blank = np.asarray(np.isnan(rows).all(axis=1)) if gaps else np.zeros(len(rows), dtype=bool)
        sizes = [record.absorb(rows, blank) for record in self.by_name.values()]
        metrics = np.column_stack([rows[:, self._watched], *sizes])
        metrics[blank] = np.nan
        return metrics

    def state(self) -> dict[str, np.ndarray]:
        return {
            f"flux{i}_{name}": array
            for i, record in enumerate(self.by_name.values())
            for name, array in record.state().items()
        }

    def restore(self, state: dict[str, np.ndarray]) -> None:
        for i, record in enumerate(self.by_name.values()):
            prefix = f"flux{i}_"
            record.restore(
                {x.removeprefix(prefix): state[x] for x in state if x.startswith(prefix)}
            )
