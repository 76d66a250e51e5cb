"""Runs a NumPyro sampler until its posterior can be trusted."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from steadystream._clock import Deadline
from steadystream.adapters._posterior import Posterior, Transitions, numbered
from steadystream.engine import Monitor, Options, Report

__all__ = ["run"]

_BUDGET = 100_000  # draws of each chain
Samples = dict[str, np.ndarray]
Fields = dict[str, Any]  # what is kept of the sampler's state, with the draws under "z"


def run(
    mcmc: Any,
    key: Any,
    *model_args: Any,
    extra_fields: Sequence[str] = (),
    init_params: Any = None,
    max_seconds: float | None = None,
    **options: Any,
) -> tuple[Samples, Report]:
    """Like `mcmc.run`, but it goes on in blocks of `mcmc.num_samples` until the stop.

    Returns the draws, each as chains × draws × ..., and the report on exactly those. `mcmc` holds
    them too, for `get_samples`, `get_extra_fields` and `print_summary`.

    Args:
        mcmc, key, model_args, extra_fields, init_params: as for `mcmc.run(key, *model_args)`.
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
    import jax

    given = {name: options.pop(name) for name in Options.__annotations__.keys() & options.keys()}
    given.setdefault("max_samples", _BUDGET * mcmc.num_chains)
    Monitor(**given)  # refuses bad options before the model is compiled
    deadline, posterior = Deadline(max_seconds), None
    mcmc.warmup(key, *model_args, extra_fields=extra_fields, init_params=init_params, **options)
    advance = _compiled(mcmc, extra_fields, model_args, options)
    blocks: list[Fields] = []
    try:
        while posterior is None or not posterior.loop.poll():
            mcmc.post_warmup_state, drawn = advance(mcmc.post_warmup_state)
            fields, transitions = jax.device_get(drawn)
            blocks.append(fields)
            samples = _named(fields[mcmc.sampler.sample_field])
            if posterior is None:
                posterior = Posterior(numbered(samples), mcmc.num_chains, given, live=True)
            posterior.add(samples, transitions)
            if deadline.passed:
                posterior.loop.time_out(deadline.seconds)
    except BaseException as error:
        error.draws = _store(mcmc, blocks, None) if blocks else {}  # type: ignore[attr-defined]
        error.add_note("steadystream: this exception's .draws has the draws so far")
        raise
    return _store(mcmc, blocks, posterior.length), posterior.loop.report()


def _named(draws: Any) -> Samples:
    """A `potential_fn` may take any tree of arrays. One that has no name is called "x"."""
    import jax

    return {
        jax.tree_util.keystr(path, simple=True, separator=".") or "x": array
        for path, array in jax.tree.leaves_with_path(draws)
    }


def _is_vectorized(mcmc: Any) -> bool:
    return bool(mcmc.num_chains > 1 and mcmc.chain_method == "vectorized")


def _collector(
    mcmc: Any, extra_fields: Sequence[str], args: Any, kwargs: Any
) -> Callable[[Any], Fields]:
    """From a state to what `mcmc.run` would keep of it."""
    import jax
    from numpyro.util import nested_attrgetter

    kernel = mcmc.sampler
    constrain = mcmc.postprocess_fn or kernel.postprocess_fn(args, kwargs)
    if _is_vectorized(mcmc):
        constrain = jax.vmap(constrain)
    names = [kernel.sample_field, *kernel.default_fields, *extra_fields]

    def collect(state: Any) -> Fields:
        # As in NumPyro, "~z.a" leaves out the site "a".
        fields = {name: nested_attrgetter(name)(state) for name in names if name[0] != "~"}
        sites = constrain(fields[kernel.sample_field])
        if isinstance(sites, dict):
            sites = {
                name: x
                for name, x in sites.items()
                if f"~{kernel.sample_field}.{name}" not in names
            }
        return fields | {kernel.sample_field: sites}

    return collect


def _transitions(kernel: Any, state: Any) -> Transitions:
    """A Gibbs or mixed sampler keeps the states of its Hamiltonian parts inside its own."""
    import jax
    import jax.numpy as jnp

    def can_diverge(part: Any) -> bool:
        return hasattr(part, "diverging")

    parts = list(filter(can_diverge, jax.tree.leaves(state, is_leaf=can_diverge)))
    if not parts:
        return Transitions()
    diverging = jnp.stack([part.diverging for part in parts]).any(axis=0)
    hamiltonian = [part for part in parts if hasattr(part, "energy")]
    saturated = [
        part.num_steps >= 2**depth - 1
        for part, depth in zip(hamiltonian, _greatest_depths(kernel), strict=False)
        if depth is not None
    ]
    return Transitions(
        diverging,
        jnp.stack(saturated).any(axis=0) if saturated else None,
        hamiltonian[0].energy if hamiltonian else None,
    )


def _greatest_depths(kernel: Any) -> list[int | None]:
    """The limit on tree depth of each Hamiltonian part, in order; None if it builds no trees."""
    from numpyro.infer import HMC, NUTS

    if isinstance(kernel, NUTS):
        depth = kernel._max_tree_depth  # a pair has the warm-up's limit first
        return [depth[1] if isinstance(depth, tuple) else depth]
    if isinstance(kernel, HMC):
        return [None]
    if hasattr(kernel, "inner_kernel"):
        return _greatest_depths(kernel.inner_kernel)
    return [depth for part, _ in getattr(kernel, "blocks", ()) for depth in _greatest_depths(part)]


def _compiled(
    mcmc: Any, extra_fields: Sequence[str], args: Any, kwargs: Any
) -> Callable[[Any], Any]:
    """From a state to the next and a block, by chain. `mcmc.run` would compile for each block."""
    import jax

    kernel, vectorized = mcmc.sampler, _is_vectorized(mcmc)
    collect = _collector(mcmc, extra_fields, args, kwargs)

    def draw(state: Any, _: None) -> Any:
        state = jax.lax.fori_loop(
            0, mcmc.thinning, lambda _, s: kernel.sample(s, args, kwargs), state
        )
        return state, (collect(state), _transitions(kernel, state))

    def block(state: Any) -> Any:
        state, drawn = jax.lax.scan(draw, state, length=max(1, mcmc.num_samples // mcmc.thinning))
        if vectorized:
            return state, jax.tree.map(lambda each: each.swapaxes(0, 1), drawn)
        if mcmc.num_chains == 1:
            return state, jax.tree.map(lambda each: each[None], drawn)
        return state, drawn

    if vectorized or mcmc.num_chains == 1:
        advance: Callable[[Any], Any] = jax.jit(block)
    elif mcmc.chain_method == "parallel":
        advance = jax.pmap(block)
    else:
        advance = jax.jit(lambda states: jax.lax.map(block, states))
    return advance


def _store(mcmc: Any, blocks: list[Fields], length: int | None) -> Samples:
    """Leave the blocks in `mcmc` as if it had drawn them in one run, and give the draws."""
    import jax

    fields = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, :length], *blocks)
    # NumPyro has no setters for these, and would go on showing the warm-up's empty buffers.
    mcmc._states, mcmc._states_flat, mcmc._last_state = fields, None, mcmc.post_warmup_state
    return _named(fields[mcmc.sampler.sample_field])
