"""What the result of every experiment can do."""

import json
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from pkgutil import resolve_name
from typing import Any, Literal, Self

from steadystream._description import MOST_ROWS, Description
from steadystream._errors import InputError
from steadystream._frames import frame
from steadystream._wording import printable, some_of
from steadystream.engine import Answer, Report
from steadystream.experiments._raw import Raw, raw_records

# Readers pass over fields that they do not know, so adding one needs no new format.
FORMAT = 1
_PLOTTER = "steadystream.adapters.display.figure._experiments:plot"


class Result:
    """It prints as a table, and renders in a notebook."""

    def __str__(self) -> str:
        return self._describe().text()

    def _repr_html_(self) -> str:
        return self._describe().html()

    def to_frame(
        self, library: Literal["pandas", "polars"] = "pandas", *, raw: bool = False
    ) -> Any:
        """A data frame with a row for each estimate or, if `raw`, for each replication.

        An array of customers then gives its mean, and a steady-state run its mean after the cut.
        """
        if not raw:
            return frame(self._records(), library)
        if not (rows := raw_records(self._raw_tables())):
            raise InputError(
                "this result holds no replications: JSON does not store them, and a steady-state "
                "or published selection keeps only each alternative's estimate"
            )
        return frame(rows, library)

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

    def _describe(self, most: int | None = MOST_ROWS) -> Description:
        """With up to `most` rows."""
        raise NotImplementedError

    def _records(self) -> list[dict[str, Any]]:
        raise NotImplementedError

    def _raw_tables(self) -> list[tuple[Mapping[str, Any], Raw]]:
        """The replications of each model, with the labels that tell it from the others."""
        raise NotImplementedError

    def _runs(self) -> Mapping[Any, Report]:
        """The reports to draw, by name; None names an only one."""
        raise NotImplementedError


def quoted(name: Hashable) -> str:
    text = printable(str(name))
    return f"'{text}'" if isinstance(name, str) else text


def on_requirements(answers: Mapping[Hashable, Answer]) -> list[str]:
    """Sentences on which alternatives meet them."""
    openings = {
        Answer.YES: "Every requirement is met by",
        Answer.NO: "A requirement is not met by",
        Answer.BORDERLINE: "It is too close to call for",
        Answer.UNDECIDED: "A requirement is still open for",
    }
    return [
        f"{opening} {some_of(names)}."
        for answer, opening in openings.items()
        if (names := [quoted(name) for name, own in answers.items() if own is answer])
    ]


def plain_name(name: Hashable | None) -> str | int | None:
    return name if name is None or isinstance(name, str | int) else str(name)
