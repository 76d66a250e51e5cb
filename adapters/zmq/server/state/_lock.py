"""Keeps a state folder to one server."""

import errno
import os
import sys
from contextlib import ExitStack
from pathlib import Path


class FolderLock:
    """Raises BlockingIOError if another server has the folder.

    A lock is on a file and not on its name. Once the file has been deleted, another server can
    lock a new one, so `is_held` must be asked before each write.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._file_path = folder, folder / "lock"
        with ExitStack() as stack:
            self._file = stack.enter_context(self._file_path.open("ab")).fileno()
            self._folder_descriptor = _lock_folder(folder, stack)
            _lock(self._file)
            self._release = stack.pop_all()

    @property
    def is_held(self) -> bool:
        return _is_at(self._file, self._file_path)

    @property
    def still_excludes_others(self) -> bool:
        """Even if the file is gone, the folder is the same one, and its own lock has held."""
        return self._folder_descriptor is not None and _is_at(self._folder_descriptor, self._folder)

    def renew(self) -> None:
        """Lock a new file, in place of one that was deleted from a folder that is still locked."""
        with ExitStack() as stack:
            _lock(file := stack.enter_context(self._file_path.open("ab")).fileno())
            self._release.enter_context(stack.pop_all())
        self._file = file

    def close(self) -> None:
        self._release.close()


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        try:
            os.lseek(descriptor, 0, os.SEEK_SET)
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError(errno.EAGAIN, "it is locked") from None
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lock_folder(folder: Path, stack: ExitStack) -> int | None:
    """None where a folder cannot be locked, as on Windows and NFS."""
    try:
        stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        _lock(descriptor)
    except BlockingIOError:
        raise
    except OSError:
        return None
    return descriptor


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except OSError:
        return False
