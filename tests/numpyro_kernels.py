"""NumPyro's other ways to sample. A script, for the same reason as eight_schools.py."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Bernoulli, Normal
from numpyro.infer import MCMC, NUTS, DiscreteHMCGibbs

from steadystream.adapters.numpyro import run


def walled():
    """A trajectory that meets the wall at x = 1 diverges."""
    numpyro.sample("coin", Bernoulli(0.5))
    x = numpyro.sample("x", Normal())
    numpyro.factor("wall", jnp.where(x > 1, -1e6, 0.0))


def two_wells(z):
    """Wells at -50 and 50, between which no chain can cross."""
    return ((jnp.abs(z["x"]) - 50) ** 2 + z["unwanted"] ** 2) / 2


def gibbs():
    kernel = DiscreteHMCGibbs(NUTS(walled, max_tree_depth=(5, 2)))
    mcmc = MCMC(kernel, num_warmup=200, num_samples=500, progress_bar=False)
    fields = ["hmc_state.diverging", "hmc_state.num_steps"]
    _, report = run(mcmc, jax.random.key(1), extra_fields=fields, warmup=0, max_samples=5000)
    diverging, steps = map(mcmc.get_extra_fields().get, fields)
    return report.to_dict(), int(diverging.sum()), float(np.mean(steps == 3))


def started():
    how = {"num_chains": 2, "chain_method": "vectorized", "progress_bar": False}
    mcmc = MCMC(NUTS(potential_fn=two_wells), num_warmup=100, num_samples=150, **how)
    draws, _ = run(
        mcmc,
        jax.random.key(1),
        init_params={"x": jnp.array([50.0, -50.0]), "unwanted": jnp.zeros(2)},
        extra_fields=("adapt_state.step_size", "~z.unwanted"),
        max_samples=800,
    )
    assert np.array_equal(mcmc.get_samples()["x"], draws["x"].ravel())
    shapes = {name: x.shape for name, x in mcmc.get_extra_fields(group_by_chain=True).items()}
    return {name: x.mean(axis=1).tolist() for name, x in draws.items()}, shapes


def unnamed():
    kernel = NUTS(potential_fn=lambda z: ((z - jnp.array([3, -3])) ** 2).sum() / 2)
    mcmc = MCMC(kernel, num_warmup=100, num_samples=500, progress_bar=False)
    draws, report = run(mcmc, jax.random.key(1), init_params=jnp.zeros(2), max_samples=1000)
    assert np.array_equal(mcmc.get_samples(), draws["x"][0])
    return {name: each.mean for name, each in report.metrics.items()}


if __name__ == "__main__":
    print(json.dumps({"gibbs": gibbs(), "started": started(), "unnamed": unnamed()}))
