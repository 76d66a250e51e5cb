"""What the samplers' adapters share: their default target and names."""

from collections.abc import Mapping, Sequence
from typing import Any

from steadystream._errors import InputError, listing
from steadystream.engine import TARGETS, Settings

# Vehtari et al. (2021) ask for 400. A relative target would never be met by a mean near zero.
DEFAULT_ESS = 400

Variables = Mapping[str, Sequence[str]]  # a variable's name, and those of its elements


def with_default_target(options: Mapping[str, Any]) -> dict[str, Any]:
    if any(options.get(target) is not None for target in TARGETS):
        return dict(options)
    return {**options, "min_ess": DEFAULT_ESS}


def by_element(options: Mapping[str, Any], variables: Variables) -> dict[str, Any]:
    """The options, with each variable in `metrics` and the targets replaced by its elements."""
    everything = [element for elements in variables.values() for element in elements]
    known = {element: [element] for element in everything} | dict(variables)

    def elements(option: str, name: str) -> Sequence[str]:
        if name not in known:
            raise InputError(
                f"{option} names {name!r}, but the variables are {listing(list(variables))}"
            )
        return known[name]

    expanded = {**options, "metrics": everything}
    if (wanted := options.get("metrics")) is not None:
        wanted = [wanted] if isinstance(wanted, str) else wanted
        chosen = (each for name in wanted for each in elements("metrics", name))
        expanded["metrics"] = list(dict.fromkeys(chosen))
    for row in Settings(quantiles=options.get("quantiles"), stats=options.get("stats")).rows(
        expanded["metrics"]
    ):
        known.setdefault(row, [row])
    for option in TARGETS:
        if isinstance(target := options.get(option), Mapping):
            # An element's own target overrides its variable's.
            names = sorted(target, key=lambda name: name not in variables)
            expanded[option] = {
                each: target[name] for name in names for each in elements(option, name)
            }
    return expanded


def scaled(target: Any, factor: float) -> Any:
    if isinstance(target, Mapping):
        return {name: value * factor for name, value in target.items()}
    return None if target is None else target * factor
