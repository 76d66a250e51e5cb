"""Runs a NumPyro sampler until its posterior can be trusted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from steadystream._clock import Deadline
from steadystream._errors import InputError
from steadystream.adapters._posterior import Posterior, element_names
from steadystream.engine import Monitor, Options, Report

__all__ = ["run"]

_BUDGET = 100_000  # draws of each chain
Samples = dict[str, np.ndarray]


def run(
    mcmc: Any, key: Any, *model_args: Any, max_seconds: float | None = None, **options: Any
) -> tuple[Samples, Report]:
    """Like `mcmc.run`, but it goes on in blocks of `mcmc.num_samples` until the stop.

    Returns the draws, each as chains × draws × ..., and the report on exactly those.

    Args:
        mcmc, key, model_args: as for `mcmc.run(key, *model_args)`.
        max_seconds: a wall-clock budget.
        options: keywords that are `Monitor`'s go to it, and the others to the model. The default
            target is `min_ess=400`, and the default budget 100,000 draws a chain.

    >>> import jax, numpyro
    >>> def model():
    ...     numpyro.sample("x", numpyro.distributions.Normal(3))
    >>> kernel = numpyro.infer.NUTS(model)
    >>> mcmc = numpyro.infer.MCMC(kernel, num_warmup=200, num_samples=1000, progress_bar=False)
    >>> draws, report = run(mcmc, jax.random.key(1))
    >>> round(report.mean)
    3
    """
    given = {name: options.pop(name) for name in Options.__annotations__.keys() & options.keys()}
    given.setdefault("max_samples", _BUDGET * mcmc.num_chains)
    Monitor(**given)  # refuses bad options before the model is compiled
    deadline, posterior = Deadline(max_seconds), None
    mcmc.warmup(key, *model_args, **options)
    advance = _compiled(mcmc, model_args, options)
    blocks: list[Samples] = []
    try:
        while posterior is None or not posterior.loop.poll():
            mcmc.post_warmup_state, (samples, diverging) = advance(mcmc.post_warmup_state)
            if not isinstance(samples, dict):
                raise InputError("these draws have no names: start the sampler from a dict")
            blocks.append({name: np.asarray(each) for name, each in samples.items()})
            if posterior is None:
                variables = {
                    name: element_names(name, list(map(range, each.shape[2:])))
                    for name, each in blocks[0].items()
                }
                posterior = Posterior(variables, mcmc.num_chains, given, live=True)
            posterior.add(blocks[-1], diverging)
            if deadline.passed:
                posterior.loop.time_out(deadline.seconds)
    except BaseException as error:
        error.draws = _joined(blocks, None)  # type: ignore[attr-defined]
        error.add_note("steadystream: this exception's .draws has the draws so far")
        raise
    return _joined(blocks, posterior.length), posterior.loop.report()


def _compiled(mcmc: Any, args: Any, kwargs: Any) -> Callable[[Any], Any]:
    """From a state to the next and a block, by chain. `mcmc.run` would compile for each block."""
    import jax

    kernel = mcmc.sampler
    constrain = mcmc.postprocess_fn or kernel.postprocess_fn(args, kwargs)
    batched = mcmc.num_chains > 1 and mcmc.chain_method == "vectorized"

    def draw(state: Any, _: None) -> Any:
        state = jax.lax.fori_loop(
            0, mcmc.thinning, lambda _, s: kernel.sample(s, args, kwargs), state
        )
        sample = (jax.vmap(constrain) if batched else constrain)(
            getattr(state, kernel.sample_field)
        )
        return state, (sample, getattr(state, "diverging", None))

    def block(state: Any) -> Any:
        state, drawn = jax.lax.scan(draw, state, length=max(1, mcmc.num_samples // mcmc.thinning))
        if batched:
            return state, jax.tree.map(lambda each: each.swapaxes(0, 1), drawn)
        if mcmc.num_chains == 1:
            return state, jax.tree.map(lambda each: each[None], drawn)
        return state, drawn

    if batched or mcmc.num_chains == 1:
        advance: Callable[[Any], Any] = jax.jit(block)
    elif mcmc.chain_method == "parallel":
        advance = jax.pmap(block)
    else:
        advance = jax.jit(lambda states: jax.lax.map(block, states))
    return advance


def _joined(blocks: list[Samples], length: int | None) -> Samples:
    names = blocks[0] if blocks else ()
    return {name: np.concatenate([b[name] for b in blocks], axis=1)[:, :length] for name in names}
