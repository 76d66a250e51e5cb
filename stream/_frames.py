"""Any result as a data frame."""

from importlib import import_module
from typing import Any

from steadystream._errors import InputError


def frame(rows: list[dict[str, Any]], library: str) -> Any:
    if library not in ("pandas", "polars"):
        raise InputError(f"library must be 'pandas' or 'polars', not {library!r}")
    try:
        frames = import_module(library)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"to_frame needs: pip install {library}") from error
    names = dict.fromkeys(name for row in rows for name in row)
    columns = {name: [row.get(name) for row in rows] for name in names}
    return frames.DataFrame(columns, **({"strict": False} if library == "polars" else {}))
