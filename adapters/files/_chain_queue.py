"""Holds back a pipe's rows while ever more chains begin in it.

A monitor's chain takes far more memory than a few rows do, and a pipe cannot be counted through
first. So too many chains would fill the memory before the limit on them was reached.
"""

from collections import deque
from collections.abc import Iterable, Iterator

from steadystream.adapters.files._splitter import Block
from steadystream.adapters.files.layout._groups import Group
from steadystream.adapters.files.table._rows import MANY_CHAINS

_MOST_HELD = 2**25  # values
_BLOCK_COST = 128  # the memory of a block beside its rows, in values
_LULL = 1 / 8  # of the rows so far; after so many with no new chain, no more are expected


class ChainQueue:
    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()
        self._chains: set[tuple[Group, int]] = set()
        self._held = self._rows = self._rows_to_latest_chain = 0

    def pass_on(self, blocks: Iterable[Block], *, final: bool) -> Iterator[Block]:
        """The same blocks in the same order, though some may come only with a later call."""
        for block in blocks:
            self._add(block)
            if not self._should_hold():
                yield from self._release()
        if final:
            yield from self._release()

    def _add(self, block: Block) -> None:
        self._blocks.append(block)
        self._held += block.rows.values.size + len(block) + _BLOCK_COST
        self._rows += len(block)
        if (block.group, block.chain) not in self._chains:
            self._chains.add((block.group, block.chain))
            if block.chain > 0:
                self._rows_to_latest_chain = self._rows

    def _should_hold(self) -> bool:
        growing = self._rows < (1 + _LULL) * self._rows_to_latest_chain
        return growing and len(self._chains) > MANY_CHAINS and self._held < _MOST_HELD

    def _release(self) -> Iterator[Block]:
        self._held = 0
        while self._blocks:
            yield self._blocks.popleft()
