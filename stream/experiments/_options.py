"""The check on the keywords that depend on `method`."""

from collections.abc import Collection, Mapping

from steadystream._errors import InputError


def check_options(method: str, options: Mapping[str, object], allowed: Collection[str]) -> None:
    if unknown := sorted(options.keys() - allowed):
        raise InputError(
            f"method={method!r} takes {', '.join(allowed)}, but not {', '.join(unknown)}"
        )
