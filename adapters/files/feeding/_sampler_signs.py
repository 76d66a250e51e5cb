"""Passes a Hamiltonian sampler's tree depths and energies from its files to the report's notes."""

from weakref import WeakKeyDictionary

from steadystream.adapters._hamiltonian import USUAL_TREE_DEPTH, HamiltonianNotes
from steadystream.adapters.files._splitter import Block
from steadystream.engine import Monitor, notes_of

_OF_MONITOR: WeakKeyDictionary[Monitor, HamiltonianNotes] = WeakKeyDictionary()


def note_sampler_signs(monitor: Monitor, chain: int, block: Block, limit: int | None) -> None:
    """`limit` is the greatest tree depth that the sampler allowed, if the file says so."""
    depths, energies = _column(block, "treedepth__"), _column(block, "energy__")
    if not (depths or energies):
        return
    notes = _OF_MONITOR.setdefault(monitor, HamiltonianNotes(notes_of(monitor).remarks))
    if limit is None:
        limit = USUAL_TREE_DEPTH
        notes.depth = f"a tree depth of {limit} or more, which is the usual limit"
    notes.add(chain, (depth >= limit for depth in depths), energies)
    notes.revise()


def _column(block: Block, name: str) -> list[float]:
    names = block.rows.table.names
    return block.rows.values[:, names.index(name)].tolist() if name in names else []
