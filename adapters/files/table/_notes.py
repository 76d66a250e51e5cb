"""What a reader tells the user beside the numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from steadystream import _errors
from steadystream.adapters.files.table._account import Account

# A damaged file can have one fault on every line; the first few say all there is to say.
_REPEATS = 3
# A remark whose subject begins so is void once the rows are weighted.
ABOUT_WEIGHTS = "weights"


class FileWarning(UserWarning):
    """A file was read, but rows of it were missing, damaged, repeated or left out."""


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool


class Notes:
    """Collects notes until they are taken, and only the first few warnings of each kind."""

    def __init__(self) -> None:
        self.account = Account()
        self.remarks: dict[str, str] = {}  # sentences for the report itself, by their subject
        self._waiting: list[Note] = []
        self._kinds: Counter[str] = Counter()

    def tell(self, text: str) -> None:
        self._waiting.append(Note(text, warning=False))

    def warn(self, text: str, *, kind: str | None = None, limit: int = _REPEATS) -> None:
        if kind is not None:
            self._kinds[kind] += 1
            if self._kinds[kind] > limit:
                return
        self._waiting.append(Note(text, warning=True))

    def take(self) -> list[Note]:
        taken, self._waiting = self._waiting, []
        return taken


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: Sequence[str], most: int = 60) -> str:
    """Longer than other lists of names, since the user picks a column from it."""
    return _errors.listing(names, most)


def excerpt(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
