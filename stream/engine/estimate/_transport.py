"""A statistic with transport aggregates in it, made ready for the gates that judge any other.

Its series follows the power of each flux, which is where a warm-up or a drift shows. The error of
each fit is then added to the error of that series.
"""

from dataclasses import dataclass, replace

import numpy as np

from steadystream._types import Floats
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._assessment import Assessment, Plateaus
from steadystream.engine.estimate._integrals import Integral, integral_of
from steadystream.engine.estimate._variance import Error
from steadystream.engine.intake._chain import Chain
from steadystream.engine.intake._flux_records import FluxRecord
from steadystream.engine.statistics._expression import Node
from steadystream.engine.statistics._functions import INTEGRALS
from steadystream.engine.statistics._linear import Linearised, _Aggregate
from steadystream.engine.statistics._terms import TermsView


@dataclass(frozen=True)
class Transport:
    """The integrals within one statistic, and its slope in each."""

    value: float
    parts: tuple[tuple[float, Integral], ...]

    @property
    def is_product(self) -> bool:
        """It is a multiple of its integrals or their reciprocals, so its errors are relative."""
        sizes = [abs(slope * each.value) for slope, each in self.parts]
        return bool(self.value and np.allclose(sizes, abs(self.value), rtol=1e-9, atol=0))

    def interval(self, half_width: float, multiple: float) -> tuple[float, float]:
        """From the symmetric one, of that `multiple` of the standard error."""
        ends = self.value + np.array([-half_width, half_width])
        if self.is_product:
            ends = self.value * np.exp(ends / self.value - 1)
        for slope, each in self.parts:
            if tail := each.tail:
                high = each.value * np.exp(multiple * each.error)
                stretch = max(1.0, tail.value * np.exp(multiple * tail.error) / high)
                side = int(slope > 0)
                if self.is_product:
                    ends[side] *= stretch ** np.sign(slope * self.value)
                else:
                    ends[side] += slope * high * (stretch - 1)
        return float(ends[0]), float(ends[1])


class Fluxes:
    """Those of some chains at one look. Statistics that share an integral and a cut fit it once."""

    def __init__(self, chains: list[Chain]) -> None:
        self._chains = chains
        self._integrals: dict[tuple[object, ...], Integral] = {}

    def linearised(self, root: Node, views: list[TermsView], firsts: list[int]) -> Linearised:
        if not any(each.kind in INTEGRALS for each in root.walk()):
            return Linearised(root, views, firsts)
        return _WithIntegrals(root, views, firsts, self)

    def records(self, name: str) -> list[FluxRecord]:
        return [chain.fluxes.by_name[name] for chain in self._chains if chain.fluxes]

    def integral(self, name: str, views: list[TermsView], firsts: list[int]) -> Integral:
        cuts = []
        for chain, view, first in zip(self._chains, views, firsts, strict=True):
            holder = next(each for each in chain.derived if each.record is view.terms)
            cuts.append(int(holder.source_rows(holder.origin + view.cells.edges[[first]])[0]))
        if (key := (name, *cuts)) not in self._integrals:
            self._integrals[key] = integral_of(self.records(name), cuts)
        return self._integrals[key]


class _WithIntegrals(Linearised):
    def __init__(
        self, root: Node, views: list[TermsView], firsts: list[int], fluxes: Fluxes
    ) -> None:
        self._fluxes = fluxes
        self._integrals: dict[Node, Integral] = {}
        # No step leads to the first row.
        self._has_steps = any(each.kind in ("diffusion", "msd_slope") for each in root.walk())
        if self._has_steps:
            firsts = [max(i, int(len(x.cells) > 1)) for x, i in zip(views, firsts, strict=True)]
        super().__init__(root, views, firsts)

    def _aggregate(self, node: Node) -> _Aggregate:
        if node.kind not in INTEGRALS:
            return super()._aggregate(node)
        (metric,) = node.parts
        found = self._integrals[node] = self._fluxes.integral(metric.name, self.views, self.firsts)
        size = self._mean(self._terms.index(metric))
        # An integral grows as the square of the size of its flux.
        slope = 2 * found.value / size.value if size.value else 0.0
        by_cell = [slope * each for each in size.by_cell]
        for each in by_cell if self._has_steps else ():
            each[0] = 0.0
        within = [abs(slope) * each for each in size.within or ()]
        return _Aggregate(found.value, by_cell, slope * size.by_point, within)

    def transport(self) -> Transport:
        slopes = dict(zip(self._aggregates, self._slopes.tolist(), strict=True))
        parts = tuple((slopes[node], each) for node, each in self._integrals.items())
        return Transport(float(self.value), parts)

    def repeated(self) -> int:
        """The rows in which a component had no value."""
        records = (self._fluxes.records(node.parts[0].name) for node in self._integrals)
        return max(sum(record.repeated for record in each) for each in records)


def with_transport(found: Assessment, statistics: list[Linearised]) -> Assessment:
    rows = len(statistics)
    fit_error, fit_df, skipped = np.zeros(rows), np.full(rows, np.inf), found.kept.skipped.copy()
    plateaus, derived = Plateaus(*np.full((4, rows), np.nan)), found.derived.copy()
    differ, furthest = found.agreement.differ.copy(), found.agreement.furthest.copy()
    varies, unknown = np.zeros((2, rows), dtype=bool)
    for row, statistic in enumerate(statistics):
        if not isinstance(statistic, _WithIntegrals):
            continue
        transport = statistic.transport()
        derived[row] = replace(derived[row], transport=transport)
        skipped[row] += statistic.repeated()
        integrals = [each for _, each in transport.parts]
        varies[row] = not all(each.constant for each in integrals)
        fit_error[row] = np.hypot.reduce(
            [x * each.value * each.error for x, each in transport.parts]
        )
        # A level with that error is as good as the mean of so many independent squares.
        errors = [level.error for each in integrals for level in (each, each.tail) if level]
        fit_df[row] = 2 / np.max(errors) ** 2
        for odd in (each.odd_chain for each in integrals if each.odd_chain is not None):
            differ[row], furthest[row] = True, np.flatnonzero(~np.isnan(found.cuts.at[row]))[odd]
        # Ordinates that are too noisy to give the plateau's level do not show that it is one.
        flat = min(each.flat_ordinates for each in integrals)
        plateaus.ordinates[row] = np.fmin(flat, fit_df[row] / 2)
        unknown[row] = not all(len(each.bands.df) for each in integrals)
        plateaus.folded[row] = max(each.folded for each in integrals)
        plateaus.box[row] = max(each.box for each in integrals)
        plateaus.log_span[row] = max(each.log_span for each in integrals)

    # The size of a flux can be constant although the flux is not, as on a lattice.
    even = varies & (found.kept.sd == 0)

    def unless_even(values: Floats, steady: float) -> Floats:
        return np.where(even, steady, values)

    def with_fit(error: Error) -> Error:
        own = unless_even(error.standard_error, 0.0)
        total = np.hypot(own, fit_error)
        # Satterthwaite's degrees of freedom for a sum of two variances.
        doubt = unless_even((own / total) ** 4 / error.df, 0.0) + (fit_error / total) ** 4 / fit_df
        df = np.where(varies, 1 / doubt, error.df)
        ess = np.fmin(unless_even(error.ess, np.inf), fit_df / RULE.plateau_df_per_effective)
        return Error(np.abs(total), df, ess)

    variance, agreement = found.variance, found.agreement
    return replace(
        found,
        kept=replace(
            found.kept,
            mean=np.where(unknown, np.nan, found.kept.mean),
            skipped=skipped,
            constant=found.kept.constant & ~varies,
            sd=np.where(varies, np.nan, found.kept.sd),
        ),
        variance=replace(
            variance,
            cautious=with_fit(variance.cautious),
            likely=with_fit(variance.likely),
            shared=with_fit(variance.shared),
            knee=unless_even(variance.knee, np.inf),
            levels_off=unless_even(variance.levels_off, 1.0),
            skew=unless_even(variance.skew, 0.0),
            bin_skew=unless_even(variance.bin_skew, 0.0),
        ),
        agreement=replace(
            agreement, stuck=agreement.stuck & ~even[:, None], differ=differ, furthest=furthest
        ),
        plateaus=plateaus,
        derived=derived,
    )
