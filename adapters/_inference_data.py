"""Finished posteriors in ArviZ's and xarray's containers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters._posterior import Posterior, element_names
from steadystream.engine import Report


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
    judged.add(arrays, _diverging(data, first))
    judged.loop.finish()
    return judged.loop.report()


def _by_chain(array: Any) -> Any:
    array = array if "chain" in array.dims else array.expand_dims("chain")
    return array.transpose("chain", "draw", ...)


def _diverging(data: Any, like: Any) -> np.ndarray | None:
    """Matched by label, since chains or draws may have been taken out of the posterior alone."""
    if (flags := getattr(getattr(data, "sample_stats", None), "diverging", None)) is None:
        return None
    flags = _by_chain(flags)
    for dimension in "chain", "draw":
        labels = like[dimension].values
        if not np.array_equal(labels, flags[dimension].values):
            try:
                flags = flags.assign_coords({dimension: flags[dimension]}).sel({dimension: labels})
            except (KeyError, ValueError):
                raise InputError(f"sample_stats has not the posterior's {dimension}s") from None
    return np.asarray(flags.values)
