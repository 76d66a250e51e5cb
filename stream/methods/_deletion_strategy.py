"""Deleting a quarter of the run at a time until the transient tests accept."""

from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream.methods._checks import as_series, check_between, check_choice, check_count
from steadystream.methods._results import Deletion
from steadystream.methods._transient import DIRECTIONS, compare_parts
from steadystream.methods._variance import (
    STATISTICS,
    batched,
    fewest_batches,
    warn_of_small_batches,
)


def deletion_strategy(
    x: ArrayLike,
    statistic: str = "bm+area",
    batches: int = 16,
    *,
    direction: str = "both",
    alpha: float = 0.05,
    min_batch: int = 10,
) -> Deletion:
    """Delete quarters until `transient_test` accepts with 1/4, 1/2 and 3/4 of the batches early.

    ``batches`` is a multiple of 4. The procedure gives up when a batch would hold fewer than
    ``min_batch`` values. Three tests at 0.05 raise a false alarm on about 12% of independent
    series. A steady trend inflates both parts alike, so these tests can miss one.

    ``statistic``, ``direction`` and ``alpha`` are those of each test.

    >>> import numpy as np
    >>> x = np.random.default_rng(1).normal(size=1600) + 5 * 0.98 ** np.arange(1600)
    >>> deletion_strategy(x)
    Deletion(truncation=400, settled=True, cuts=(400,))

    Cash, Dippold, Long, Nelson and Pollard (1992) only sketch this. Here any rejection deletes a
    quarter of what remains, which is then batched afresh. They advise "max" with 8 batches; the
    default differs because MAX rejects too often, above all on small batches.
    """
    check_choice("statistic", statistic, STATISTICS)
    check_choice("direction", direction, DIRECTIONS)
    check_between("alpha", alpha, 0, 1)
    check_count("min_batch", min_batch, 2)
    check_count("batches", batches, 4 * fewest_batches(statistic))
    if batches % 4:
        raise InputError(f"batches must be a multiple of 4, got {batches}")
    rest = as_series(x, batches * min_batch, f"testing {batches} batches of {min_batch}")

    cuts: list[int] = []
    settled = False
    while not settled and rest.size >= batches * min_batch:
        rows, _ = batched(rest, batches)
        settled = not any(
            compare_parts(rows, quarters * batches // 4, statistic, direction, alpha).rejected
            for quarters in (1, 2, 3)
        )
        if not settled:
            cuts.append(rest.size // 4)
            rest = rest[cuts[-1] :]
    warn_of_small_batches(statistic, rows.shape[1])
    return Deletion(sum(cuts), settled, tuple(cuts))
