"""What a transport statistic needs of each observation: its components, which have no rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.engine.statistics._expression import Node, columns_named, each_value, refusal
from steadystream.engine.statistics._functions import INTEGRALS


@dataclass(frozen=True)
class Flux:
    """The arguments of one transport aggregate.

    Their root mean square becomes a hidden metric, called `name`, in which the rule finds the
    warm-up and any drift as it would in another.
    """

    name: str
    kind: str
    arguments: tuple[Node, ...]
    columns: Mapping[str, Ints]  # of each name in them; an array has several
    components: int
    coordinates: float  # of an MSD that is averaged over time origins; else 0

    @np.errstate(all="ignore")
    def values(self, rows: Floats) -> Floats:
        """Observations × components."""
        named = {name: rows.take(columns, axis=1) for name, columns in self.columns.items()}
        return np.hstack([each_value(argument, named) for argument in self.arguments])


@dataclass(frozen=True)
class Pooling:
    """From the `width` values of an observation to the `metrics` that a chain records."""

    width: int
    metrics: tuple[str, ...]  # those of the `watched` columns, and then one for each flux
    watched: list[int]
    fluxes: tuple[Flux, ...]


def pooled(
    names: Sequence[str], texts: Mapping[str, str], roots: Mapping[str, Node]
) -> tuple[Pooling, dict[str, Node]]:
    """The statistics come back with each flux's metric in place of its arguments."""
    fluxes: dict[Node, Flux] = {}

    def substituted(node: Node, label: str) -> Node:
        if node.kind not in INTEGRALS:
            return replace(node, parts=tuple(substituted(part, label) for part in node.parts))
        if node not in fluxes:
            fluxes[node] = _flux(node, names, label, texts[label])
        return replace(node, parts=(Node("name", name=fluxes[node].name),))

    roots = {label: substituted(root, label) for label, root in roots.items()}
    in_use = {each.name for root in roots.values() for each in root.walk()}
    hidden = {i for flux in fluxes.values() for at in flux.columns.values() for i in at.tolist()}
    watched = [i for i, name in enumerate(names) if i not in hidden or name in in_use]
    metrics = (*(names[i] for i in watched), *(flux.name for flux in fluxes.values()))
    return Pooling(len(names), metrics, watched, tuple(fluxes.values())), roots


def _flux(node: Node, names: Sequence[str], label: str, text: str) -> Flux:
    columns: dict[str, Ints] = {}
    components = 0
    for argument in node.parts:
        used = {x.name: columns_named(x.name, names) for x in argument.walk() if x.kind == "name"}
        sizes = {len(each) for each in used.values()}
        if len(sizes - {1}) > 1:
            problem = f"the arrays in {argument.text} differ in size"
            raise refusal(label, text, node.at, problem)
        columns |= {name: np.array(each) for name, each in used.items()}
        components += max(sizes)
    return Flux(
        re.sub(r"\s+", " ", node.text), node.kind, node.parts, columns, components, node.number
    )
