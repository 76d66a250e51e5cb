"""Monitors on disk."""

import os
import secrets
from pathlib import Path
from typing import Any

from steadystream._errors import InputError
from steadystream.engine import Monitor


def save(monitor: Monitor, path: str | os.PathLike[str]) -> None:
    """Write a `monitor`'s whole state to `path`. After a crash it holds the old state or the new.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(Monitor(rel_precision=0.01), f"{folder}/monitor.npz")
    """
    if not isinstance(monitor, Monitor):
        raise InputError(f"save takes a Monitor and then a path, not {monitor!r:.60}")
    write_atomically(Path(path), monitor.to_bytes())


def load(path: str | os.PathLike[str], **objects: Any) -> Monitor:
    """A saved monitor, which goes on exactly as the original would have.

    Args:
        path: a file from `save`, or a run's checkpoint from `serve --state`.
        objects: code is not stored, so pass again any `warmup` or `interval` rule of your own,
            `drift_detector` and `on_event`.

    >>> import tempfile
    >>> monitor = Monitor()
    >>> _ = monitor.update_many([1.0, 2.0, 3.0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(monitor, f"{folder}/monitor.npz")
    ...     load(f"{folder}/monitor.npz").n
    3
    """
    try:
        return Monitor.from_bytes(Path(path).read_bytes(), **objects)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_atomically(path: Path, data: bytes) -> None:
    """When this returns the data is on disk; if it raises, the old file is untouched."""
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(target.parent)


def sync_folder(folder: Path) -> None:
    """A new name is durable only once its folder is."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
