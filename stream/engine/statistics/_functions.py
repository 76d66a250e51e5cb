"""What an expression may do to numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

AGGREGATES = {"mean": 1, "var": 1, "sd": 1, "cov": 2, "quantile": 2, "median": 1}
# Transport aggregates, which take any number of components.
INTEGRALS = ("green_kubo", "diffusion", "msd_slope")
AGGREGATES |= dict.fromkeys(INTEGRALS, 1)
# Only a curve may use these.
GRIDS = ("histogram", "cdf")
AXES = {"histogram": 4, "cdf": 4, "by": 2, "against": 2}


@dataclass(frozen=True)
class Function:
    """One without `slopes` jumps, and may act only on observations."""

    apply: Callable[..., Any]
    arity: int = 1
    slopes: Callable[..., tuple[Any, ...]] | None = None
    # The arguments that must not all be near zero, where it has no slope to go by.
    poles: Callable[..., tuple[int, ...]] = lambda *arguments: ()


def _truth(test: Callable[..., Any], arity: int = 2) -> Function:
    """1 or 0; but what is not a number stays so, and is not taken for false."""
    return Function(
        lambda *xs: np.where(np.isnan(xs[0]) | np.isnan(xs[-1]), np.nan, test(*xs)), arity
    )


NAMED = {
    "abs": Function(np.abs, 1, lambda a: (np.copysign(1.0, a),)),
    "atan2": Function(
        np.arctan2,
        2,
        lambda y, x: (x / np.hypot(x, y) ** 2, -y / np.hypot(x, y) ** 2),
        lambda y, x: (0, 1),
    ),
    "cos": Function(np.cos, 1, lambda a: (-np.sin(a),)),
    "exp": Function(np.exp, 1, lambda a: (np.exp(a),)),
    "floor": Function(np.floor),
    "log": Function(np.log, 1, lambda a: (1 / a,), lambda a: (0,)),
    "max": Function(np.maximum, 2),
    "min": Function(np.minimum, 2),
    "sin": Function(np.sin, 1, lambda a: (np.cos(a),)),
    "sqrt": Function(np.sqrt, 1, lambda a: (0.5 / np.sqrt(a),), lambda a: (0,)),
    "tanh": Function(np.tanh, 1, lambda a: (1 - np.tanh(a) ** 2,)),
}
FUNCTIONS = NAMED | {
    "Add": Function(np.add, 2, lambda a, b: (1, 1)),
    "Sub": Function(np.subtract, 2, lambda a, b: (1, -1)),
    "Mult": Function(np.multiply, 2, lambda a, b: (b, a)),
    "Div": Function(np.divide, 2, lambda a, b: (1 / b, -a / b / b), lambda a, b: (1,)),
    "Pow": Function(
        lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, np.power(a, b)),
        2,
        lambda a, b: (b * a ** (b - 1), a**b * np.log(a)),
        lambda a, b: () if b >= 0 and b == np.floor(b) else (0,),
    ),
    "USub": Function(np.negative, 1, lambda a: (-1,)),
    "UAdd": Function(np.positive, 1, lambda a: (1,)),
    "Mod": Function(np.mod, 2),
    "Lt": _truth(np.less),
    "LtE": _truth(np.less_equal),
    "Gt": _truth(np.greater),
    "GtE": _truth(np.greater_equal),
    "Eq": _truth(np.equal),
    "NotEq": _truth(np.not_equal),
    "And": _truth(np.logical_and),
    "Or": _truth(np.logical_or),
    "Not": _truth(np.logical_not, 1),
}
