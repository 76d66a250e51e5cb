"""The stored form of a monitor: a ZIP of NumPy arrays, one of which holds a JSON header."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.engine._referee import Referee
from steadystream.engine._report import Report
from steadystream.engine._settings import Settings

_KIND, _VERSION = "steadystream monitor", 1
_OWN_RULE = "own"
_CHAIN_FIELDS = ("absorbed", "skipped", "origin", "last_time")
_WATCH_FIELDS = ("noise", "cuts", "earliest")


@dataclass(frozen=True)
class Saved:
    options: dict[str, Any]
    names: tuple[str, ...]
    timed: bool
    result: Report | None
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write_state(
    settings: Settings, chains: int, timed: bool, referee: Referee | None, result: Report | None
) -> bytes:
    options = {each.name: getattr(settings, each.name) for each in fields(settings)}
    for option in ("warmup", "interval"):
        if not isinstance(options[option], str | float):
            options[option] = _OWN_RULE
    header: dict[str, Any] = {
        "kind": _KIND,
        "version": _VERSION,
        "options": {**options, "chains": chains},
        "names": referee.names if referee else [],
        "timed": timed,
        "result": result.to_dict() if result else None,
    }
    arrays: dict[str, Any] = {}
    if referee is not None:
        header["next"] = [referee.next_check, referee.next_look]
        header["checks"] = [n for n, _, _ in referee.history]
        header["chains"] = [
            {name: getattr(chain, name) for name in _CHAIN_FIELDS} for chain in referee.chains
        ]
        arrays = {f"watch.{name}": getattr(referee.watch, name) for name in _WATCH_FIELDS}
        arrays["announced"] = referee.announced
        arrays["calm_since"] = referee.calm_since
        arrays["history"] = np.array([entry[1:] for entry in referee.history])
        for i, chain in enumerate(referee.chains):
            arrays |= {f"{i}.{name}": array for name, array in chain.record._state().items()}
            if chain.held is not None:
                arrays[f"{i}.held"] = chain.held
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    stored = io.BytesIO()
    np.savez(stored, **arrays)
    return stored.getvalue()


@contextmanager
def read_state(data: bytes, objects: dict[str, Any]) -> Iterator[Saved]:
    """Whatever goes wrong inside the block is reported as damage."""
    if unknown := objects.keys() - {"warmup", "interval", "drift_detector", "on_event"}:
        raise InputError(f"a saved monitor keeps its own {', '.join(sorted(unknown))}")
    try:
        yield _parse(data, objects)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this is not a saved monitor, or it is damaged ({error!r})") from error


def restore_state(saved: Saved, referee: Referee) -> None:
    header, arrays = saved.header, saved.arrays
    referee.next_check, referee.next_look = (int(count) for count in header["next"])
    referee.announced[:] = arrays["announced"]
    referee.calm_since[:] = arrays["calm_since"]
    referee.history = [
        (int(n), means, widths)
        for n, (means, widths) in zip(header["checks"], arrays["history"], strict=True)
    ]
    for name in _WATCH_FIELDS:
        getattr(referee.watch, name)[:] = arrays[f"watch.{name}"]
    by_owner: dict[str, dict[str, np.ndarray]] = {}
    for key, array in arrays.items():
        owner, _, name = key.partition(".")
        by_owner.setdefault(owner, {})[name] = array
    for i, (chain, values) in enumerate(zip(referee.chains, header["chains"], strict=True)):
        for name in _CHAIN_FIELDS:
            setattr(chain, name, values[name])
        chain.held = by_owner[str(i)].pop("held", None)
        chain.record._restore(by_owner[str(i)])


def _parse(data: bytes, objects: dict[str, Any]) -> Saved:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Nothing is compressed, so a small file cannot unpack into a huge one.
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()):
            raise ValueError("compressed entry")
        # Reading an entry whole verifies its checksum.
        arrays = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
    header = json.loads(arrays.pop("header").tobytes())
    if header["kind"] != _KIND:
        raise ValueError(f"it holds {header['kind']!r}")
    if header["version"] > _VERSION:
        raise InputError(f"state format {header['version']} needs a newer steadystream")
    options = header["options"] | objects
    for option in ("warmup", "interval"):
        if (header["options"][option] == _OWN_RULE) != (option in objects):
            raise InputError(f"pass {option}= if, and only if, the saved monitor had your own rule")
    result = Report.from_dict(header["result"]) if header["result"] else None
    return Saved(options, tuple(header["names"]), header["timed"], result, header, arrays)
