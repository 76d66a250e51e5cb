"""NumPy's generator, watched."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from steadystream.luck._ledger import Ledger, Watcher, watched

# Later children share their sites, since a model may spawn one for each customer.
_NAMED_CHILDREN, _NAMED_GENERATIONS = 32, 3
_LARGEST_POPULATION = 2**14  # the mean of a larger one would cost more than a choice from it


class Generator(np.random.Generator):
    """Gives the same draws as `numpy.random.default_rng(seed)`, and adds up their luck.

    Pass it as `controls=` to end a run sooner. The children from `spawn` are watched too.

    Args:
        seed: a number, a `SeedSequence`, a bit generator or None.

    >>> Generator(1).normal() == np.random.default_rng(1).normal()
    True
    """

    def __init__(self, seed: Any = None) -> None:
        super().__init__(np.random.default_rng(seed).bit_generator)
        self._watcher, self._children = Watcher(Ledger()), 0

    def spawn(self, n_children: int) -> list[Self]:  # type: ignore[override]
        children = [type(self)(each) for each in self.bit_generator.spawn(n_children)]
        ledger, stream = self._watcher.ledger, self._watcher.stream
        for number, child in enumerate(children, self._children):
            named = number < _NAMED_CHILDREN and stream.count(",") < _NAMED_GENERATIONS
            child._watcher = Watcher(ledger, stream + f", child {number}" * named)
        self._children += n_children
        return children

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.bit_generator,), vars(self)

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state)


def _provided(condition: Any, mean: Callable[[], Any]) -> Any:
    if isinstance(condition, np.ndarray):
        return np.where(condition, mean(), math.nan)
    return mean() if condition else math.nan


def _gamma(x: Any) -> Any:
    from scipy.special import gamma

    return gamma(x) if isinstance(x, np.ndarray) else math.gamma(x)


def _zipf(a: Any, size: Any = None) -> Any:
    from scipy.special import zeta

    return _provided(a > 3, lambda: zeta(a - 1) / zeta(a))


def _integers(
    low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: bool = False
) -> Any:
    return low / 2 + (0 if high is None else high / 2) - (0 if endpoint else 0.5)


def _shares(parts: Any) -> Any:
    return parts / parts.sum(axis=-1, keepdims=True)


def _multinomial(n: Any, pvals: Any, size: Any = None) -> Any:
    """The last outcome takes whatever chance the others leave."""
    chances = np.array(pvals)
    chances[..., -1] = 1 - chances[..., :-1].sum(axis=-1)
    return np.asarray(n)[..., None] * chances


def _choice(
    a: Any, size: Any = None, replace: bool = True, p: Any = None, *_: Any, **__: Any
) -> Any:
    if isinstance(a, int | np.integer):
        return (a - 1) / 2 if p is None else _choice(np.arange(a), size, replace, p)
    if p is None and len(a) > _LARGEST_POPULATION:
        return math.nan
    values = np.asarray(a)
    if values.ndim != 1 or values.dtype.kind not in "biuf" or not (replace or p is None):
        return math.nan
    return values.mean(dtype=float) if p is None else values @ _shares(np.asarray(p, float))


# Each takes its distribution's own arguments. `multivariate_normal` and a `choice` of anything
# but numbers draw through these, and are watched in that way.
_MEANS: dict[str, Callable[..., Any]] = {
    "beta": lambda a, b, size=None: a / (a + b),
    "binomial": lambda n, p, size=None: n * p,
    "chisquare": lambda df, size=None: df,
    "dirichlet": lambda alpha, size=None: _shares(alpha),
    "exponential": lambda scale=1.0, size=None: scale,
    "f": lambda dfnum, dfden, size=None: _provided(dfden > 4, lambda: dfden / (dfden - 2)),
    "gamma": lambda shape, scale=1.0, size=None: shape * scale,
    "geometric": lambda p, size=None: 1 / p,
    "gumbel": lambda loc=0.0, scale=1.0, size=None: loc + np.euler_gamma * scale,
    "hypergeometric": lambda ngood, nbad, nsample, size=None: nsample * (ngood / (ngood + nbad)),
    "integers": _integers,
    "laplace": lambda loc=0.0, scale=1.0, size=None: loc,
    "logistic": lambda loc=0.0, scale=1.0, size=None: loc,
    "lognormal": lambda mean=0.0, sigma=1.0, size=None: math.e ** (mean + sigma * sigma / 2),
    "logseries": lambda p, size=None: _provided(p > 0, lambda: p / (p - 1) / np.log1p(-p)),
    "multinomial": _multinomial,
    "multivariate_hypergeometric": lambda colors, nsample, *_, **__: nsample * _shares(colors),
    "negative_binomial": lambda n, p, size=None: n * (1 - p) / p,
    "noncentral_chisquare": lambda df, nonc, size=None: df + nonc,
    "noncentral_f": lambda dfnum, dfden, nonc, size=None: _provided(
        dfden > 4, lambda: (1 + nonc / dfnum) * dfden / (dfden - 2)
    ),
    "normal": lambda loc=0.0, scale=1.0, size=None: loc,
    "pareto": lambda a, size=None: _provided(a > 2, lambda: 1 / (a - 1)),
    "poisson": lambda lam=1.0, size=None: lam,
    "power": lambda a, size=None: a / (a + 1),
    "random": lambda size=None, dtype=None, out=None: 0.5,
    "rayleigh": lambda scale=1.0, size=None: scale * (math.pi / 2) ** 0.5,
    "standard_exponential": lambda size=None, dtype=None, method=None, out=None: 1.0,
    "standard_gamma": lambda shape, size=None, dtype=None, out=None: shape,
    "standard_normal": lambda size=None, dtype=None, out=None: 0.0,
    "standard_t": lambda df, size=None: _provided(df > 2, lambda: 0.0),
    "triangular": lambda left, mode, right, size=None: (left + mode + right) / 3,
    "uniform": lambda low=0.0, high=1.0, size=None: (low + high) / 2,
    "vonmises": lambda mu, kappa, size=None: _provided(mu == 0, lambda: 0.0),
    "wald": lambda mean, scale, size=None: mean,
    "weibull": lambda a, size=None: _provided(a > 0, lambda: _gamma(1 + 1 / a)),
    "zipf": _zipf,
}
for _name, _mean in _MEANS.items():
    setattr(Generator, _name, watched(getattr(np.random.Generator, _name), _mean))
Generator.choice = watched(np.random.Generator.choice, _choice, as_given=True)  # type: ignore[method-assign]
