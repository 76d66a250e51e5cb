"""Monitors on disk."""

import os
import secrets
from pathlib import Path
from typing import Any

from steadystream._errors import InputError
from steadystream.engine import Monitor


def save(monitor: Monitor, path: str | os.PathLike[str]) -> None:
    """Write a monitor's whole state. After a crash the file is the old one or the new one."""
    if not isinstance(monitor, Monitor):
        raise InputError(f"save takes a Monitor and then a path, not {monitor!r:.60}")
    write_atomically(Path(path), monitor.to_bytes())


def load(path: str | os.PathLike[str], **objects: Any) -> Monitor:
    """The monitor in a file from `save`, or in a run's checkpoint from `serve --state`.

    It goes on exactly as the saved one would have. Code is not stored, so pass again any `warmup`
    or `interval` rule of your own, `drift_detector` and `on_event`.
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
