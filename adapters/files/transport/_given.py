"""What the user gives with --given, where a file does not say."""

import math
from collections.abc import Sequence

from steadystream._errors import InputError, listing
from steadystream.adapters.files.transport._units import SYSTEMS

# Each name, and what it is to be given as when it is missing.
QUESTIONS = {
    "units": f"one of {', '.join(SYSTEMS)}",
    "timestep": "the length of one step",
    "interval": "the time from one row to the next",
    "volume": "that of the box",
    "temperature": "that of the run",
    "dimension": "1, 2 or 3",
    "molecules": "how many the MSD is averaged over",
    "divisor": "what the sum over the atoms was divided by: 1, their number, or the word volume",
}
Given = dict[str, float | str]


def parse_given(texts: Sequence[str]) -> Given:
    given: Given = {}
    for text in texts:
        name, equals, value = map(str.strip, text.partition("="))
        if not equals or name not in QUESTIONS:
            raise InputError(
                f"--given takes NAME=VALUE, with one of {listing(list(QUESTIONS))}, not {text!r}"
            )
        given[name] = _checked(name, value)
    return given


def _checked(name: str, value: str) -> float | str:
    if (name == "units" and value in SYSTEMS) or (name, value) == ("divisor", "volume"):
        return value
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    least = 1 if name == "molecules" else 1e-100
    if name != "units" and least <= number < 1e100 and (name != "dimension" or number in (1, 2, 3)):
        return number
    kind = "" if name in ("units", "dimension") else "a positive number, "
    raise InputError(f"--given {name} must be {kind}{QUESTIONS[name]}; not {value!r}")


def missing(names: Sequence[str]) -> InputError:
    flags = ", ".join(f"--given {name}=... ({QUESTIONS[name]})" for name in names)
    return InputError(
        f"--transport needs what this file does not say; in its own units, pass {flags}"
    )
