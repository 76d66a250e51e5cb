"""Fit a straight line with emcee, for as many steps as it takes."""

import emcee
import numpy as np

from steadystream.adapters.emcee import run

rng = np.random.default_rng(1)
x = np.linspace(-1, 3, 40)
y = 2 * x + rng.normal(0, 0.5, len(x))


def log_posterior(walkers):
    intercept, slope = walkers.T[:, :, None]
    return -0.5 * (((y - intercept - slope * x) / 0.5) ** 2).sum(axis=1)


sampler = emcee.EnsembleSampler(32, 2, log_posterior, vectorize=True)
start = emcee.State(
    rng.normal(5, 0.001, (32, 2)), random_state=np.random.RandomState(1).get_state()
)

report = run(sampler, start, metrics=["intercept", "slope"])
draws = sampler.get_chain(discard=report.discard, flat=True)

print(report)
print(f"Discarded {report.discard} steps, which leaves {len(draws):,} draws.")
