"""What weights change in an assessment, beyond the error that its linearised series has given."""

from dataclasses import replace

import numpy as np

from steadystream.engine.estimate._assessment import Assessment, Weights, is_probability, joined
from steadystream.engine.estimate._tails import tail_of_values
from steadystream.engine.statistics._linear import Linearised


def with_weights(found: Assessment, statistics: list[Linearised]) -> Assessment:
    """The spread becomes that of the weighted values, and the ESS shrinks by Kish's factor."""
    kept, variance = found.kept, found.variance
    sizes = np.array([each.weights_ess() for each in statistics])
    samples = (each.sampled_weights()[None] for each in statistics)
    tail = joined(list(map(tail_of_values, samples, variance.likely.ess)))
    spreads = np.array([x.spread() if x.root.kind == "mean" else np.nan for x in statistics])
    sds = np.where(kept.sd > 0, spreads * np.sqrt(kept.count / (kept.count - 1)), kept.sd)
    cautious, likely, shared = (
        replace(error, ess=error.ess * sizes / kept.count)
        for error in (variance.cautious, variance.likely, variance.shared)
    )
    return replace(
        found,
        kept=replace(kept, sd=sds, probability=is_probability(kept.mean, spreads)),
        variance=replace(variance, cautious=cautious, likely=likely, shared=shared),
        weights=Weights(sizes, tail),
    )
