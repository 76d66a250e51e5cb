"""The packages of the `plot` extra."""

from importlib.util import find_spec


def require(purpose: str, *packages: str) -> None:
    if missing := [name for name in packages if find_spec(name) is None]:
        raise ModuleNotFoundError(
            f'{purpose} needs {" and ".join(missing)}: pip install "steadystream[plot]"',
            name=missing[0],
        )
