"""Sample with BlackJAX in blocks. The posterior is Gamma(3), whose mean is 3."""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

import steadystream as ss


def log_density(log_rate):
    return 3 * log_rate - jnp.exp(log_rate)


def warm_up(key, start):
    adaptation = blackjax.window_adaptation(blackjax.nuts, log_density)
    return adaptation.run(key, start, num_steps=500)[0]


@jax.jit
@jax.vmap
def block(key, state, tuned):
    def draw(state, key):
        state, info = blackjax.nuts(log_density, **tuned).step(key, state)
        return state, (jnp.exp(state.position), info.is_divergent)

    return jax.lax.scan(draw, state, jax.random.split(key, 1000))


keys = jax.random.split(jax.random.key(1), (101, 4))
states, tuned = jax.vmap(warm_up)(keys[0], jnp.linspace(-2.0, 2.0, 4))
rates, diverging, axes = [], [], ("chain", "draw")
for key in keys[1:]:
    states, (rate, diverged) = block(key, states, tuned)
    rates.append(rate)
    diverging.append(diverged)
    groups = {
        "posterior": xr.Dataset({"rate": (axes, np.hstack(rates))}),
        "sample_stats": xr.Dataset({"diverging": (axes, np.hstack(diverging))}),
    }
    report = ss.analyze(xr.DataTree.from_dict(groups), min_ess=2000)
    if report.converged or report.cause == "divergent":
        break
print(report)
