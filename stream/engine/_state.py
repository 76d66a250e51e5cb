"""The stored form of a monitor: a ZIP of NumPy arrays, one of which holds a JSON header."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.engine._series import Series
from steadystream.engine.decide._settings import Use, options_for
from steadystream.engine.intake._chain import Chain
from steadystream.engine.report._report import Report

_KIND, _VERSION = "steadystream monitor", 3
_OWN_RULE = "own"
_CODE = set(options_for(Use.MONITOR)) - set(options_for(Use.SAVED))
_WATCH_FIELDS = ("noise", "cuts", "earliest")


@dataclass(frozen=True)
class Saved:
    options: dict[str, Any]
    names: tuple[str, ...]
    timed: bool
    result: Report | None
    header: dict[str, Any]
    arrays: dict[str, np.ndarray]


def write_state(series: Series, result: Report | None) -> bytes:
    options = {name: getattr(series.settings, name) for name in options_for(Use.SAVED)}
    for option in ("warmup", "interval"):
        if not isinstance(options[option], str | float):
            options[option] = _OWN_RULE
    if series.settings.ledger:
        options["controls"] = _OWN_RULE
    header: dict[str, Any] = {
        "kind": _KIND,
        "version": _VERSION,
        "options": {**options, "chains": series.chain_count},
        "names": series.names,
        "timed": series.timed,
        "lost": list(series.narrator.source.lost.items()),
        "aside": list(series.narrator.source.aside.items()),
        "result": result.to_dict() if result else None,
    }
    arrays: dict[str, Any] = {}
    if series.names:
        for chain in series.chains:
            chain.flush()
        header["next"] = [series.next_check, series.next_look]
        header["checks"] = [n for n, _, _ in series.history]
        arrays = {f"watch.{name}": getattr(series.watch, name) for name in _WATCH_FIELDS}
        arrays["announced"] = series.announced
        arrays["calm_since"] = series.calm_since
        arrays["history"] = np.array([entry[1:] for entry in series.history])
        header["chains"] = [_stored(each, str(i), arrays) for i, each in enumerate(series.chains)]
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    stored = io.BytesIO()
    np.savez(stored, **arrays)
    return stored.getvalue()


@contextmanager
def read_state(data: bytes, objects: dict[str, Any]) -> Iterator[Saved]:
    """Whatever goes wrong inside the block is reported as damage."""
    if unknown := objects.keys() - {"warmup", "interval", "controls", *_CODE}:
        raise InputError(f"a saved monitor keeps its own {', '.join(sorted(unknown))}")
    try:
        yield _parse(data, objects)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"this is not a saved monitor, or it is damaged ({error!r})") from error


def restore_state(saved: Saved, series: Series) -> None:
    source = series.narrator.source
    source.lost, source.aside = (dict(saved.header.get(name, ())) for name in ("lost", "aside"))
    if saved.result:
        series.close(None)
    if not saved.names:
        return
    series.begin(saved.names, saved.timed)
    header, arrays = saved.header, saved.arrays
    series.next_check, series.next_look = (int(count) for count in header["next"])
    series.announced[:] = arrays["announced"]
    series.calm_since[:] = arrays["calm_since"]
    series.history = [
        (int(n), means, widths)
        for n, (means, widths) in zip(header["checks"], arrays["history"], strict=True)
    ]
    for name in _WATCH_FIELDS:
        getattr(series.watch, name)[:] = arrays[f"watch.{name}"]
    by_owner: dict[str, dict[str, np.ndarray]] = {}
    for key, array in arrays.items():
        owner, _, name = key.partition(".")
        by_owner.setdefault(owner, {})[name] = array
    for i, (chain, values) in enumerate(zip(series.chains, header["chains"], strict=True)):
        if header["version"] == 1:
            values = _upgraded(values, series.settings.fixed_cut, series.timed)
        chain.restore(values, by_owner[str(i)])
        for metric, own_values in values["own"].items():
            chain.own[int(metric)] = own = chain.for_one_metric()
            own.restore(own_values, by_owner[f"{i}-{metric}"])
        for k, (each, its_values) in enumerate(zip(chain.derived, values["derived"], strict=True)):
            each.restore(its_values, by_owner[f"{i}+{k}"])


def _stored(chain: Chain, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """A chain's entry in the header. Its arrays are added to `arrays`."""
    values, held = chain.state()
    arrays |= {f"{prefix}.{name}": array for name, array in held.items()}
    own = {
        metric: _stored(each, f"{prefix}-{metric}", arrays) for metric, each in chain.own.items()
    }
    derived = [_stored(each, f"{prefix}+{k}", arrays) for k, each in enumerate(chain.derived)]
    return {**values, "own": dict(sorted(own.items())), "derived": derived}


def _upgraded(values: dict[str, Any], cut: float | None, timed: bool) -> dict[str, Any]:
    """A chain of version 1, which skipped whole observations and had no use for the rest."""
    return {
        **values,
        "first_time": None if values["last_time"] is None else values["origin"],
        "early": 0 if timed else min(values["absorbed"], int(cut or 0)),
        "dropped": [values["skipped"]],
        "own": {},
        "derived": [],
    }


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
    if (header["options"].get("controls") == _OWN_RULE) != ("controls" in objects):
        raise InputError(
            "pass controls= if, and only if, the saved monitor had a generator as that"
        )
    result = Report.from_dict(header["result"]) if header["result"] else None
    return Saved(options, tuple(header["names"]), header["timed"], result, header, arrays)
