"""What to say when an optional library is missing.

It names the library and not our extra: pip would look for "steadystream[...]" in its index, where
that name is not ours.
"""

from collections.abc import Sequence
from importlib.util import find_spec


def require(purpose: str, *modules: str) -> None:
    if missing := [name for name in modules if find_spec(name) is None]:
        raise ModuleNotFoundError(how_to_install(purpose, missing), name=missing[0])


def how_to_install(purpose: str, modules: Sequence[str]) -> str:
    """Each module is named as in an `import`, or in a `ModuleNotFoundError`."""
    libraries = [name.partition(".")[0].replace("_", "-") for name in modules]
    return f"{purpose} needs {' and '.join(libraries)}: pip install {' '.join(libraries)}"
