"""A sheet of a workbook, as a text table: titles, units and blank rows are then read as in any.

The library lays a whole sheet out in memory, and a few bytes can describe a vast one. So it runs
in a process of its own, with a limit on memory.
"""

import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from importlib.util import find_spec
from typing import IO

from steadystream._errors import InputError
from steadystream.adapters.files.formats._format import Container
from steadystream.adapters.files.formats.arrays._arrays import MOST_UNPACKED, check_unpacked
from steadystream.adapters.files.formats.arrays._zipped import Zipped
from steadystream.adapters.files.source._sources import PIECE

_MOST_MEMORY = 2**31
_WORKER = f"""
import io, sys
if sys.platform == "linux":
    import resource
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, ({_MOST_MEMORY}, hard))
from python_calamine import CalamineWorkbook

def tell(*words):
    sys.stderr.buffer.write((" ".join(words) + "\\n").encode())

try:
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    names, wanted = book.sheet_names, sys.argv[1]
    folded = [name.casefold() for name in names]
    if wanted.casefold() in folded:
        chosen = names[folded.index(wanted.casefold())]
    elif wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        chosen = names[int(wanted) - 1]
    elif wanted:
        tell(f"there is no sheet {{wanted!r}}; the sheets are", ", ".join(map(repr, names)))
        sys.exit(3)
    else:
        chosen = max(names, key=lambda name: book.get_sheet_by_name(name).height)
        if len(names) > 1:
            tell(f"using the longest sheet, {{chosen!r}}, of", ", ".join(map(repr, names)))
    sheet = book.get_sheet_by_name(chosen)
    for row in sheet.iter_rows() if sheet.height else ():
        line = "\\t".join(" ".join(str(cell).replace('"', "'").split()) for cell in row)
        sys.stdout.buffer.write((line + "\\n").encode(errors="replace"))
except Exception as error:
    tell(f"this workbook is damaged or too large ({{error!s:.200}})")
    sys.exit(3)
"""


class _Workbook(Container):
    gives_text = merges_cells = True

    def read(self, file: IO[bytes]) -> Iterator[bytes]:
        if find_spec("python_calamine") is None:
            raise ModuleNotFoundError(name="python-calamine")
        origin = file.tell()
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                check_unpacked(sum(each.file_size for each in archive.infolist()), "this workbook")
        file.seek(origin)
        check_unpacked(len(data := file.read(MOST_UNPACKED + 1)), "this workbook")
        with tempfile.TemporaryFile() as table:
            command = [sys.executable, "-P", "-c", _WORKER, self.settings.sheet or ""]
            done = subprocess.run(command, input=data, stdout=table, stderr=subprocess.PIPE)
            said = done.stderr.decode(errors="replace").strip()
            if done.returncode:
                too_large = (
                    f"this workbook is damaged, or needs over {_MOST_MEMORY >> 30} GB of memory"
                )
                raise InputError(said if done.returncode == 3 else too_large)
            if said:
                self.notes.warn(f"{said}; pick another with --sheet")
            table.seek(0)
            yield from iter(lambda: table.read(PIECE), b"")


class Xlsx(_Workbook, Zipped):
    name = "xlsx"

    @classmethod
    def holds(cls, name: str) -> bool:
        return name.startswith("xl/")


class Ods(_Workbook, Zipped):
    name = "ods"

    @classmethod
    def holds(cls, name: str) -> bool:
        return name == "content.xml"


class Xls(_Workbook):
    name = "xls"
    magic = (b"\xd0\xcf\x11\xe0",)
    description = "an Excel workbook"
