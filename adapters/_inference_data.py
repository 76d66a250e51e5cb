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
        return "draw" in data.dims or hasattr(data, "children")
    return "arviz" in libraries


def analyze_posterior(data: Any, given: Mapping[str, Any]) -> Report:
    posterior, flags = getattr(data, "posterior", data), _diverging(data)
    if not hasattr(posterior, "data_vars") and hasattr(posterior, "to_dataset"):
        posterior = posterior.to_dataset(name=posterior.name or "x")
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
    chains = next(iter(arrays.values())).sizes["chain"]
    judged = Posterior(variables, chains, given, live=False)
    judged.add(arrays, flags)
    judged.loop.finish()
    return judged.loop.report()


def _by_chain(array: Any) -> Any:
    array = array if "chain" in array.dims else array.expand_dims("chain")
    return array.transpose("chain", "draw", ...)


def _diverging(data: Any) -> np.ndarray | None:
    flags = getattr(getattr(data, "sample_stats", None), "diverging", None)
    return None if flags is None else np.asarray(_by_chain(flags).values)
