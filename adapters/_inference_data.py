"""Finished posteriors: in ArviZ's and xarray's containers, or as a dict of arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from steadystream._blocks import as_array
from steadystream._errors import InputError
from steadystream.adapters._hamiltonian import USUAL_TREE_DEPTH
from steadystream.adapters._posterior import Posterior, Transitions, element_names, numbered
from steadystream.engine import Report

_MOST_LIKELY_CHAINS = 256  # a longer first axis is taken to count draws
_FEWEST_LIKELY_DRAWS = 10  # of a chain


def is_posterior(data: Any) -> bool:
    """A plain labelled series, with no draws, is read like any array."""
    libraries = {each.__module__.partition(".")[0] for each in type(data).__mro__}
    if "xarray" in libraries:
        return (
            "draw" in data.dims
            or "draw" in getattr(data, "indexes", ())
            or hasattr(data, "children")
        )
    return "arviz" in libraries


def is_dict_of_chains(data: Any, superchains: int | None = None) -> bool:
    """Whether a dict of draws is laid out as chains × draws × ..., and not as draws × ...

    Only chains can make up `superchains`, so those settle it.
    """
    if (axes := _shared_axes(data)) is None:
        return False
    return bool(superchains) or (axes[0] <= _MOST_LIKELY_CHAINS and axes[0] < axes[1])


def hint_at_chains(data: Any, posterior: bool) -> str | None:
    """For a dict that is read as one series, although its arrays may be chains × draws."""
    if (axes := _shared_axes(data)) is None:
        return None
    # A second axis that is long, or the same for several variables, may well count draws.
    plausible = axes[0] <= _MOST_LIKELY_CHAINS or axes[1] >= _FEWEST_LIKELY_DRAWS or len(data) > 1
    if not (is_dict_of_chains(data) or (posterior and plausible)):
        return None
    remedy = "posterior=True" if is_dict_of_chains(data) else "chains=[...], with a dict for each"
    return (
        f"The arrays were read as {axes[0]:,} observations of many metrics. If they are "
        f"{axes[0]:,} chains of {axes[1]:,} draws, pass {remedy}."
    )


def _shared_axes(data: Any) -> tuple[int, ...] | None:
    """The numbers of chains and of draws, if every array of a dict begins with the same two."""
    if not isinstance(data, Mapping):
        return None
    shapes = set(map(_first_two_axes, data.values()))
    axes = shapes.pop() if len(shapes) == 1 else ()
    return axes if len(axes) == 2 and axes[0] else None


def _first_two_axes(array: Any) -> tuple[int, ...]:
    if isinstance(array, list | tuple):
        return (len(array), *_first_two_axes(array[0])[:1]) if array else (0,)
    return tuple(getattr(array, "shape", ())[:2])


def analyze_dict_of_chains(data: Mapping[Any, Any], given: Mapping[str, Any]) -> Report:
    arrays = {str(name): as_array(each) for name, each in data.items()}
    judged = Posterior(numbered(arrays), len(next(iter(arrays.values()))), given, live=False)
    judged.add(arrays, Transitions())
    judged.loop.finish()
    return judged.loop.report()


def analyze_posterior(data: Any, given: Mapping[str, Any]) -> Report:
    posterior = getattr(data, "posterior", data)
    if not hasattr(posterior, "data_vars") and hasattr(posterior, "to_dataset"):
        posterior = posterior.to_dataset(name=posterior.name or "x")
    if "draw" in getattr(posterior, "indexes", ()) and "draw" not in posterior.dims:
        posterior = posterior.unstack(posterior["draw"].dims[0])  # as from az.extract
    arrays = {
        str(name): _by_chain(each)
        for name, each in getattr(posterior, "data_vars", {}).items()
        if "draw" in each.dims
    }
    if not arrays:
        raise InputError("found no posterior: expected variables with chain and draw dimensions")
    variables = {
        name: element_names(name, [each[dim].values.tolist() for dim in each.dims[2:]])
        for name, each in arrays.items()
    }
    first = next(iter(arrays.values()))
    judged = Posterior(variables, first.sizes["chain"], given, live=False)
    stats = _SampleStats(data, first)
    saturated = stats.largest("reached_max_treedepth", "maxdepth_reached")
    if saturated is None and (depths := stats.largest("tree_depth")) is not None:
        # The sampler's own limit is not stored, so the deepest trees stand in for it.
        deepest = np.fmax.reduce(depths, axis=None, initial=USUAL_TREE_DEPTH)
        saturated = depths == deepest
        judged.notes.depth = f"a tree depth of {deepest:.0f}, which may be the sampler's limit"
    judged.add(arrays, Transitions(stats.largest("diverging"), saturated, stats.largest("energy")))
    judged.loop.finish()
    return judged.loop.report()


def _by_chain(array: Any) -> Any:
    array = array if "chain" in array.dims else array.expand_dims("chain")
    return array.transpose("chain", "draw", ...)


class _SampleStats:
    """What the sampler recorded of the draws that a variable of the posterior holds."""

    def __init__(self, data: Any, variable: Any) -> None:
        self._recorded = getattr(getattr(data, "sample_stats", None), "data_vars", {})
        self._variable = variable

    def largest(self, *names: str) -> np.ndarray | None:
        """As chains × draws. A compound sampler has a value for each part, and the largest counts.

        PyMC gives the parts an axis, and NumPyro names such as "hmc_state.diverging".
        """
        parts = [
            self._matched(_by_chain(each))
            for name, each in self._recorded.items()
            if str(name).rpartition(".")[2] in names and "draw" in each.dims
        ]
        parts = [np.fmax.reduce(each, axis=tuple(range(2, each.ndim))) for each in parts]
        return np.fmax.reduce(parts) if parts else None

    def _matched(self, stat: Any) -> np.ndarray:
        """By label, since chains or draws may have been taken out of the posterior alone."""
        for dimension in "chain", "draw":
            labels = self._variable[dimension].values
            if not np.array_equal(labels, stat[dimension].values):
                try:
                    stat = stat.assign_coords({dimension: stat[dimension]}).sel({dimension: labels})
                except (KeyError, ValueError):
                    raise InputError(f"sample_stats has not the posterior's {dimension}s") from None
        return np.asarray(stat.values, dtype=np.float64)
