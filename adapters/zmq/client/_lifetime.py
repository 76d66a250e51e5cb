"""Looks after open publishers when their process exits or forks."""

import atexit
import os
from multiprocessing.util import Finalize
from typing import Protocol


class Mortal(Protocol):
    def _close_at_exit(self) -> None: ...
    def _disown(self) -> None: ...


_open: set[Mortal] = set()
_hooked_pid = 0


def register(publisher: Mortal) -> None:
    global _hooked_pid
    _open.add(publisher)
    if _hooked_pid != os.getpid():
        _hooked_pid = os.getpid()
        # A child of `multiprocessing` leaves without running `atexit`.
        Finalize(None, _close_all, exitpriority=0)


def unregister(publisher: Mortal) -> None:
    _open.discard(publisher)


@atexit.register
def _close_all() -> None:
    while _open:
        _open.pop()._close_at_exit()


def _disown_all() -> None:
    while _open:
        _open.pop()._disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
