"""Makes a curve of each vector in a format whose rows are profiles."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.adapters.files.formats._format import Format

_ENTRY = re.compile(r"(.+)\[\d+\]")


def with_curves(
    options: Mapping[str, Any], format: Format, table: tuple[str, ...], first: Mapping[str, Floats]
) -> dict[str, Any]:
    """`first` has the first rows of the columns that are watched, among those of the `table`."""
    whole, watched = _vectors(table), _vectors(first)
    vectors = {name: x for name, x in watched.items() if x == whole[name] and len(x) > 1}
    axes = [name for name, x in vectors.items() if re.fullmatch(format.axis or "", x[0])]
    if not axes and len(vectors) > 1:
        # An RDF's first vector is its distances, which nothing but their values shows.
        name, entries = next(iter(vectors.items()))
        steps = np.diff([first[each][0] for each in entries])
        axes = [name] * bool(len(steps) > 1 and steps.min() > 0.99 * steps.max() > 0)
    # Whoever asks about one entry by name wants its row.
    asked = repr([each for each in options.values() if isinstance(each, Mapping | list)])
    curves = {
        name: _curve(name, axes)
        for name, entries in vectors.items()
        if name not in axes and not any(each in asked for each in entries)
    }
    return {**options, "curves": curves | (options.get("curves") or {})}


def _curve(vector: str, axes: list[str]) -> str:
    return f"against(mean({vector!r}), {axes[0]!r})" if axes else f"mean({vector!r})"


def _vectors(names: Any) -> dict[str, list[str]]:
    vectors = defaultdict(list)
    for name in names:
        if entry := _ENTRY.fullmatch(name):
            vectors[entry[1]].append(name)
    return vectors
