"""What one chain keeps of a curve: batch means of a few sums for each of its points."""

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats, Ints
from steadystream.accumulators._base import LOG_OF_ZERO
from steadystream.accumulators._batch_means import BatchMeans, longest_leaf
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._record import Record
from steadystream.engine.statistics._curves import CurvePlan, Part, most_points, too_many_points
from steadystream.engine.statistics._functions import GRIDS
from steadystream.engine.statistics._plan import TermSet
from steadystream.engine.statistics._terms import Terms

_KEYS_A_PAGE = 32
_PIECE = 2**18  # values
_LARGEST_LOG_WEIGHT = 400.0  # over the first
_PER_DOUBLING = 8
_SUMS = {"mean": 1, "var": 2, "sd": 2, "cov": 3, "quantile": 0}  # for each point


class CurveRecord(Record):
    """Every sum is of a value times the observation's weight, and the first is of the weight.

    The sums that every observation adds to are the `batch_means`. Those of the keys of `by` are in
    `pages`, which are added as keys appear. A quantile has a record of its own for each point.
    """

    def __init__(self, plan: CurvePlan, hold: bool) -> None:
        super().__init__(plan.width)
        self.plan, self.hold, self.ring = plan, hold, None
        self.places: dict[Part, slice] = {}  # among the fixed sums, or among those of a key
        fixed = self.per_key = 1
        for part in plan.parts:
            if part.keyed:
                self.places[part] = slice(self.per_key, self.per_key + _SUMS[part.node.kind])
                self.per_key = self.places[part].stop
            else:
                self.places[part] = slice(fixed, fixed := fixed + self._sums_of(part))
        self._leaf = longest_leaf(fixed + (4 * _KEYS_A_PAGE if plan.key else 0))
        self.batch_means, self.pages = self._sheet(fixed), list[BatchMeans]()
        self.keys: dict[float, int] = {}  # each one's place in the pages
        self.quantiles: dict[tuple[int, int], Terms] = {}  # by the part's number, and the point's
        self.first: Floats = np.empty(0)  # the first inputs, about which squares are taken
        self.latest: Floats = np.empty(0)
        self.overflows = 0  # weights too large to hold

    def points_of(self, part: Part) -> int:
        """Unless it is keyed."""
        if part.node.kind in GRIDS:
            return int(part.node.parts[3].number)
        return max(map(self.plan.size_of, part.terms))

    def sums(self) -> tuple[Cells, Cells | None]:
        """The fixed sums; and those of every key, one key after another."""
        size = self.batch_means.batch_size
        fixed, *pages = (
            each._cells().coarsened(size, _PER_DOUBLING) for each in (self.batch_means, *self.pages)
        )
        if not pages:
            return fixed, None
        means, sds = (np.vstack([getattr(each, x) for each in pages]) for x in ("means", "sds"))
        return fixed, Cells(fixed.counts, fixed.weights, means, sds)

    def absorb_days(self, columns: Floats, lengths: Ints) -> None:
        """The customers of days that have so many each. A day's sums are one observation."""
        for day in np.split(columns, lengths.cumsum()[:-1], axis=1):
            totals = [np.zeros((self.batch_means.metrics, 1))]
            for piece in self._pieces(day):
                sums = [each.sum(axis=1, keepdims=True) for each in self._sums(day[:, piece], None)]
                totals += [0.0 * each for each in sums[len(totals) :]]
                totals = [a + b for a, b in zip(totals, sums, strict=True)]
            totals += [np.zeros((each.metrics, 1)) for each in self.pages[len(totals) - 1 :]]
            self._add(totals, None)

    def _absorb(self, columns: Floats, durations: Floats | None = None) -> None:
        for piece in self._pieces(columns):
            lengths = None if durations is None else durations[piece]
            self._add(self._sums(columns[:, piece], lengths), lengths)

    def _pieces(self, columns: Floats) -> list[slice]:
        if self.plan.key and columns.shape[1]:
            self._make_room(columns[self.plan.inputs[self.plan.key]][0])
        step = max(1, _PIECE // sum(each.metrics for each in (self.batch_means, *self.pages)))
        return [slice(start, start + step) for start in range(0, columns.shape[1], step)]

    def _add(self, sums: list[Floats], durations: Floats | None) -> None:
        for sheet, values in zip((self.batch_means, *self.pages), sums, strict=True):
            sheet._absorb(values, durations)
        self.n = self.batch_means.n

    def _sums(self, columns: Floats, durations: Floats | None) -> list[Floats]:
        """What each observation adds to each sheet. Its quantiles take it at once."""
        if not len(self.first):
            self.first = columns[:, 0].copy()
        self.latest, count = columns[:, -1].copy(), columns.shape[1]
        weights, slots = self._weights(columns), np.zeros(count, dtype=np.int64)
        if self.plan.key:
            keys, which = np.unique(columns[self.plan.inputs[self.plan.key]], return_inverse=True)
            slots = np.array([self.keys[key] for key in keys.tolist()])[which.ravel()]
        fixed, keyed = [np.ones((1, count))], [np.ones((1, count))]
        for number, part in enumerate(self.plan.parts):
            if part.node.kind == "quantile":
                self._absorb_quantiles(
                    number, columns, slots, durations if weights is None else weights
                )
            else:
                (keyed if part.keyed else fixed).extend(self._addends(part, columns))
        with np.errstate(over="ignore"):
            always, by_key = (
                np.vstack(each) if weights is None else np.vstack(each) * weights
                for each in (fixed, keyed)
            )
        if not self.pages:
            return [always]
        spread = np.zeros((len(self.pages) * _KEYS_A_PAGE, self.per_key, count))
        spread[slots, :, np.arange(count)] = by_key.T
        return [always, *spread.reshape(len(self.pages), -1, count)]

    def _weights(self, columns: Floats) -> Floats | None:
        if not (weight := self.plan.weight):
            return None
        given: Floats = columns[self.plan.inputs[weight]][0]
        if weight.kind == "weight":
            return given
        place, counted = self.plan.inputs[weight], given > LOG_OF_ZERO
        if self.first[place][0] <= LOG_OF_ZERO:
            # Weights are held as multiples of the first that is not zero.
            self.first[place] = given[counted.argmax()]
        logs = np.where(counted, given - self.first[place], -np.inf)
        self.overflows += int(np.count_nonzero(logs > _LARGEST_LOG_WEIGHT))
        return np.asarray(np.exp(np.minimum(logs, _LARGEST_LOG_WEIGHT)))

    def _addends(self, part: Part, columns: Floats) -> list[Floats]:
        places = [self.plan.inputs[term] for term in part.terms]
        values, kind, edges = columns[places[0]], part.node.kind, self.plan.edges
        if kind == "mean":
            return [values]
        if kind in GRIDS and edges is not None:
            # A bin holds its lower edge, and the last its upper one too, as NumPy's do.
            bins = edges[1:-1].searchsorted(values[0], side="right")
            below, above = values < edges[0], values > edges[-1]
            inside = (bins == np.arange(len(edges) - 1)[:, None]) & ~below & ~above
            flags = inside if kind == "histogram" else values <= edges[1:, None], below, above
            return [each.astype(float) for each in flags]
        a, b = np.broadcast_arrays(
            *(columns[x] - self.first[x, None] for x in (places[0], places[-1]))
        )
        with np.errstate(over="ignore"):
            products = (a * b).clip(-1e300, 1e300)
        return [a, b, products] if kind == "cov" else [a, products]

    def _absorb_quantiles(
        self, number: int, columns: Floats, slots: Ints, weights: Floats | None
    ) -> None:
        part = self.plan.parts[number]
        values = columns[self.plan.inputs[part.terms[0]]]
        for point in np.unique(slots).tolist() if part.keyed else range(len(values)):
            own = slots == point if part.keyed else slice(None)
            taken = values[:, own] if part.keyed else values[point, None]
            record = self.quantiles.get((number, point)) or self._begin_quantile(number, point)
            record._absorb(np.ascontiguousarray(taken), None if weights is None else weights[own])

    def _begin_quantile(self, number: int, point: int) -> Terms:
        node = self.plan.parts[number].node
        term_set = TermSet(node.parts, {}, levels={0: [node.number]})
        weighted = self.hold or self.plan.weight is not None
        self.quantiles[number, point] = Terms(term_set, weighted, most_points(self.plan))
        return self.quantiles[number, point]

    def _make_room(self, keys: Floats) -> None:
        distinct, firsts = np.unique(keys, return_index=True)
        new = [key for key in distinct[firsts.argsort()].tolist() if key not in self.keys]
        if (count := len(self.keys) + len(new)) > (most := most_points(self.plan)):
            problem = too_many_points(count, most)
            raise InputError(f"curves[{self.plan.name!r}]: {problem}; give by a coarser key")
        self.keys |= {key: slot for slot, key in enumerate(new, len(self.keys))}
        while len(self.pages) * _KEYS_A_PAGE < count:
            # Until now, its keys have added nothing.
            page, state = self._sheet(_KEYS_A_PAGE * self.per_key), self.batch_means._state()
            for name in "means", "sds", "waiting":
                state[name] = np.zeros((page.metrics, state[name].shape[1]))
            page._restore(state)
            self.pages.append(page)

    def _sums_of(self, part: Part) -> int:
        """A histogram has two more, for what lies below it and above."""
        points = self.points_of(part)
        return points + 2 if part.node.kind in GRIDS else points * _SUMS[part.node.kind]

    def _sheet(self, sums: int) -> BatchMeans:
        """All have leaves of one length, and so cells with the same edges."""
        sheet = BatchMeans(sums)
        sheet._waiting = np.empty((sums, self._leaf))
        return sheet

    def _state(self) -> dict[str, np.ndarray]:
        state = self.batch_means._state() | {"first": self.first, "latest": self.latest}
        state |= {"keys": np.array(list(self.keys)), "overflows": np.array(self.overflows)}
        others: dict[str, BatchMeans | Terms] = {f"page{i}": x for i, x in enumerate(self.pages)}
        others |= {f"quantile{number}x{point}": x for (number, point), x in self.quantiles.items()}
        for owner, each in others.items():
            state |= {f"{owner}/{name}": array for name, array in each._state().items()}
        return state

    def _restore(self, state: dict[str, np.ndarray]) -> None:
        self.batch_means._restore(state)
        self.n, self.overflows = self.batch_means.n, int(state["overflows"])
        self.first, self.latest = state["first"], state["latest"]
        self.keys = {key: slot for slot, key in enumerate(state["keys"].tolist())}
        others: dict[str, dict[str, np.ndarray]] = {}
        for name in filter(lambda name: "/" in name, state):
            owner, _, own_name = name.partition("/")
            others.setdefault(owner, {})[own_name] = state[name]
        for owner, own in others.items():
            if owner.startswith("page"):
                self.pages.append(self._sheet(_KEYS_A_PAGE * self.per_key))
                self.pages[-1]._restore(own)
            else:
                number, point = map(int, owner.removeprefix("quantile").split("x"))
                self._begin_quantile(number, point)._restore(own)
