"""What a format says of itself, and the ways in which one can be read. Text has `Dialect`."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import IO, ClassVar

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.source._sources import MAGIC
from steadystream.adapters.files.table._labels import Labels
from steadystream.adapters.files.table._line_kinds import LineKinds
from steadystream.adapters.files.table._names import matches
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._rows import CHAIN, MOST_CHAINS, Rows
from steadystream.adapters.files.table._setup import Setup

WHAT_TO_TRY = (
    "pick out the figures with grep or awk, one row to a line, and pipe them to `analyze -`; "
    "or name a format with --format"
)
FEW_LABELS = 50  # a column of text with more is not looked at, unless it is asked for
_OTHER_TEXT_COLUMNS = 8


def unknown_json(what: str) -> InputError:
    return InputError(
        f"{what} is JSON, in a layout that steadystream does not know. It reads one record to a "
        "line, or an array of records with nothing around it: pick those out with jq, as in "
        "`jq -c '.results[]' FILE | steadystream analyze -`"
    )


class Format:
    """One instance reads one file. Names of columns are given as patterns."""

    name: ClassVar[str]
    unit: ClassVar[str] = "line"  # what the places in messages count
    no_rows: ClassVar[str] = "found no rows of numbers"

    # What it knows of its columns.
    plain: ClassVar[bool] = False  # any program may write it, so runs may be stacked in it
    has_free_names: ClassVar[bool] = False  # each record names its values as its writer pleases
    step: str | None = None  # counts the program's steps, so repeats only at a restart
    clocks: ClassVar[str | None] = None  # other columns of steps or time
    guess_steps: ClassVar[bool] = True  # if not, a column called "time" or "chain" is a metric
    forward_only: ClassVar[bool] = False  # its time goes back only at a restart
    irregular: ClassVar[bool] = False  # its rows come at events, and may be levels or tallies
    weight: ClassVar[str | None] = None
    group: ClassVar[str | None] = None  # its labels are different quantities
    text: ClassVar[str | None] = None  # columns of words, even where they look like numbers
    added: ClassVar[str | None] = None  # columns of labels that it makes up, for --by
    has_vectors: ClassVar[bool] = False  # columns such as vx[1], vx[2], ... make a curve
    axis: ClassVar[str | None] = None  # where along a curve each value lies
    # Not watched by default. Stan's and OpenMM's are known even in a table saved again.
    bookkeeping: ClassVar[str] = (
        r"(?!lp__$).*__|Progress \(%\)|Speed \(ns/day\)|Elapsed Time \(s\)|Time Remaining"
    )
    minor: ClassVar[str] = "lp__"  # watched by default, but not what the run is for
    chain: ClassVar[str | None] = None  # the name of the column that numbers the chains
    posterior: ClassVar[bool] = False  # its rows are a sampler's draws
    has_burn_in: ClassVar[bool] = False  # and begin before the sampler has found the posterior
    deepest_tree: int | None = None  # that a Hamiltonian sampler was allowed, if the file says

    # What it knows of the program that writes it.
    staged: bool = False  # each table is a stage of one job, and more may follow
    stop_signal: ClassVar[str | None] = "SIGTERM"  # on which the program saves its state
    stop_advice: ClassVar[str | None] = None  # what the user's script needs for that
    buffer_advice: ClassVar[str] = "the program may be holding its output in a buffer"
    file_names: ClassVar[str | None] = None  # by which to tell it before anything is written

    @classmethod
    def recognises_path(cls, path: Path) -> bool:
        """For a format that only the files beside it give away."""
        return False

    def __init__(self, notes: Notes, settings: Settings) -> None:
        self.notes, self.settings = notes, settings
        self.finished = False  # the program has written its last line
        self.stages = 0  # tables begun since the program started
        self.between_stages = False
        self._column_labels: dict[tuple[int, str], Labels] = {}  # of the latest table
        self.splits = True  # by its `group`; some formats must first see several labels there
        self.line_kinds: LineKinds | None = None  # so far, if its lines have names of their own
        self.sparse = False  # each group has only some of the columns, so any may begin empty

    def label(self, name: str) -> str:
        """How a column's name is shown."""
        return name

    def setup(self) -> Setup | None:
        """What is known of the simulated system, as a table begins."""
        return None

    def is_minor(self, name: str) -> bool:
        return re.fullmatch(self.minor, name) is not None

    def angles(self) -> dict[str, tuple[float, float]]:
        """The columns whose values wrap around, and their ranges."""
        return {}

    def name_in_group(self, column: str, label: str) -> str:
        return f"{column}[{label}]" if label else column

    def is_in_group(self, column: str, label: str) -> bool:
        return True

    def held_until(self, label: str) -> str | None:
        """The column of times, if each value of this group is a level that holds until the next."""
        return None

    def remark_on(self, rows: Rows) -> None:
        """Add to `notes.remarks` whatever these rows show that a reader of the result must know."""

    def labels(
        self, names: Sequence[str], text: Collection[int], tidy: Callable[[str], str] = str.strip
    ) -> dict[int, Labels]:
        """For the columns of text that may tell series apart."""
        wanted = {i for i in text if self.splits_by(names, i)}
        others = sorted(set(text) - wanted)[:_OTHER_TEXT_COLUMNS]
        limits = dict.fromkeys(others, FEW_LABELS) | dict.fromkeys(wanted, MOST_CHAINS + 1)
        # Tables that are joined must number their labels alike.
        before = self._column_labels
        self._column_labels = {
            (i, names[i]): before.get((i, names[i]), Labels(most, tidy))
            for i, most in limits.items()
        }
        return {i: self._column_labels[i, names[i]] for i in limits}

    def splits_by(self, names: Sequence[str], column: int) -> bool:
        """Whether the rows may be split by this column."""
        name, settings = names[column], self.settings
        if CHAIN.fullmatch(name) or (self.group and re.fullmatch(self.group, name)):
            return True
        return any(column in matches(each, names) for each in (settings.by, settings.chain) if each)


class Stream(Format):
    """Binary, and read from the front, so it can be followed, piped or compressed."""

    magic: ClassVar[bytes]

    @classmethod
    def in_order(cls, file: IO[bytes]) -> Iterator[bytes] | None:
        """The bytes of a finished file, if they must be rearranged to be read from the front."""
        return None

    def feed(self, data: bytes) -> list[Rows]:
        raise NotImplementedError

    def finish(self, whole: bool) -> list[Rows]:
        """Unless the input is `whole`, its writer may have been in the middle of a row."""
        raise NotImplementedError


class Document(Format):
    """Text in which lines mean nothing, such as JSON."""

    opening: ClassVar[re.Pattern[str]]

    def feed(self, text: str) -> list[Rows]:
        raise NotImplementedError

    def finish(self, whole: bool) -> list[Rows]:
        raise NotImplementedError


class Container(Format):
    """Not read from the front, so it needs a finished, uncompressed file."""

    unit = "row"
    plain = True
    magic: ClassVar[tuple[bytes, ...]] = ()
    description: ClassVar[str]  # as in "this is a Parquet file"
    gives_text: ClassVar[bool] = False  # a table split by tabs, in place of rows
    merges_cells: ClassVar[bool] = False  # a label may stand in the first of its rows alone

    @classmethod
    def recognises(cls, file: IO[bytes]) -> bool:
        """The file is at its start, and may be left anywhere."""
        return file.read(MAGIC).startswith(cls.magic)

    def read(self, file: IO[bytes]) -> Iterator[Rows | bytes]:
        raise NotImplementedError

    def pieces(self, file: IO[bytes]) -> Iterator[Rows | bytes]:
        """As `read`, with a library's errors turned into the user's."""
        try:
            yield from self.read(file)
        except InputError:
            raise
        except ModuleNotFoundError as error:
            library = str(error.name).partition(".")[0]
            raise InputError(
                f"reading {self.name} needs {library}: pip install {library}"
            ) from error
        except Exception as error:
            # The libraries raise errors of many kinds for a bad file.
            raise InputError(
                f"this {self.name} file is damaged or cut short ({error!s:.200})"
            ) from error
