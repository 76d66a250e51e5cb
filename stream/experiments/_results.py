"""What the result of every experiment can do."""

import json
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any, Literal, Self

from steadystream._errors import InputError
from steadystream.engine import Report, Table, frame, printable

# Readers pass over fields that they do not know, so adding one needs no new format.
FORMAT = 1
MOST_ROWS = 50
_PLOTTER = "steadystream.adapters.display.figure._experiments:plot"


class Result:
    """It prints as a table, and renders in a notebook."""

    def __str__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_frame(self, library: Literal["pandas", "polars"] = "pandas") -> Any:
        """A data frame with a row for each estimate."""
        return frame(self._records(), library)

    def plot(self, metric: str | None = None) -> Any:
        """A Matplotlib figure. Needs the `plot` extra."""
        return resolve_name(_PLOTTER)(self, metric)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        with cls._reading({}):
            plain = json.loads(text)
        return cls.from_dict(plain)

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> Self:
        raise NotImplementedError

    @classmethod
    @contextmanager
    def _reading(cls, plain: Mapping[str, Any]) -> Iterator[None]:
        try:
            if plain.get("format", FORMAT) > FORMAT:
                raise ValueError(f"format {plain['format']} needs a newer steadystream")
            yield
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"cannot read this as a {cls.__name__.lower()}: {error!r}") from error

    def _table(self) -> Table:
        raise NotImplementedError

    def _records(self) -> list[dict[str, Any]]:
        raise NotImplementedError

    def _runs(self) -> Mapping[Any, Report]:
        """The reports to draw, by name; None names an only one."""
        raise NotImplementedError


def quoted(name: Hashable) -> str:
    text = printable(str(name))
    return f"'{text}'" if isinstance(name, str) else text


def plain_name(name: Hashable | None) -> str | int | None:
    return name if name is None or isinstance(name, str | int) else str(name)
