"""Run as a script, since JAX starts threads that would make PyMC's forks unsafe."""

import json
import sys

import numpy as np

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def model(effects, centred):
    import numpyro
    from numpyro.distributions import HalfCauchy, Normal

    mu, tau = numpyro.sample("mu", Normal(0, 5)), numpyro.sample("tau", HalfCauchy(5))
    with numpyro.plate("school", 8):
        theta = numpyro.sample("theta", Normal(mu, tau) if centred else Normal())
        numpyro.sample("y", Normal(theta if centred else mu + tau * theta, ERRORS), obs=effects)


def main(form, method, chains):
    import jax
    import numpyro
    from numpyro.infer import MCMC, NUTS

    from steadystream.adapters.numpyro import run

    numpyro.set_host_device_count(int(chains))
    compiled, at_events = [], []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiled.append(event) if "backend_compile" in event else None
    )
    how = {"num_chains": int(chains), "chain_method": method, "progress_bar": False}
    draws, report = run(
        MCMC(NUTS(model), num_warmup=500, num_samples=250, **how),
        jax.random.key(1),
        EFFECTS,
        centred=form == "centred",
        on_event=lambda event: at_events.append(len(compiled)),
    )
    print(json.dumps([report.to_dict(), draws["theta"].shape, at_events]))


if __name__ == "__main__":
    main(*sys.argv[1:])
