"""Posteriors whose answers are known exactly."""

import functools
import logging

import numpy as np
from scipy import integrate, stats

LEVELS = [0.05, 0.5, 0.95]

# Normal-inverse-gamma: two means, one of them near zero, and a skewed variance.
SCORES = np.random.default_rng(1).normal([0, 3], 2, size=(20, 2))
WEIGHT = len(SCORES) + 1 / 100
MEANS = SCORES.sum(axis=0) / WEIGHT
SHAPE = 3 + SCORES.size / 2
SCALE = 8 + ((SCORES**2).sum() - WEIGHT * (MEANS**2).sum()) / 2
MARGINALS = {
    **{
        f"mean[{i}]": stats.t(2 * SHAPE, mean, (SCALE / SHAPE / WEIGHT) ** 0.5)
        for i, mean in enumerate(MEANS)
    },
    "variance": stats.invgamma(SHAPE, scale=SCALE),
}
CONJUGATE = {name: each.mean() for name, each in MARGINALS.items()} | {
    f"{name}.p{100 * level:g}": each.ppf(level)
    for name, each in MARGINALS.items()
    for level in LEVELS
}

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def log_conjugate(walkers):
    variance = np.maximum(walkers[:, 2], 1e-12)
    squares = WEIGHT * ((walkers[:, :2] - MEANS) ** 2).sum(axis=1)
    return -(SHAPE + 2) * np.log(variance) - (SCALE + squares / 2) / variance


@functools.cache
def tau_of_schools():
    """Its mean and quantiles, by quadrature: given tau, the effects are normal."""
    taus = np.geomspace(1e-5, 500, 4000)
    covariances = (np.diag(ERRORS**2 + tau**2) + 25 for tau in taus)
    likelihood = [stats.multivariate_normal(cov=each).pdf(EFFECTS) for each in covariances]
    density = likelihood * stats.halfcauchy(scale=5).pdf(taus)
    below = integrate.cumulative_trapezoid(density, taus, initial=0)
    quantiles = {f"tau.p{100 * p:g}": np.interp(p * below[-1], below, taus) for p in LEVELS}
    return {"tau": integrate.trapezoid(density * taus, taus) / below[-1], **quantiles}


@functools.cache
def model(name):
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    with pm.Model() as made:
        if name == "conjugate":
            variance = pm.InverseGamma("variance", 3, 8)
            mean = pm.Normal("mean", 0, 10 * variance**0.5, shape=2)
            pm.Normal("score", mean, variance**0.5, observed=SCORES)
        elif name == "groups":
            # 1,000 parameters in all, with 20 observations of each of 998 groups.
            rng, groups = np.random.default_rng(1), np.repeat(np.arange(998), 20)
            hits = rng.random(len(groups)) < 1 / (1 + np.exp(rng.normal(size=998)[groups]))
            mu, tau = pm.Normal("mu", 0, 5), pm.HalfNormal("tau", 2)
            rates = pm.Normal("rate", mu, tau, shape=998)
            pm.Bernoulli("hit", logit_p=rates[groups], observed=hits)
        elif name == "normals":
            pm.Normal("x", shape=1000)
        else:
            mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
            centre, spread = (mu, tau) if name == "centred" else (0, 1)
            theta = pm.Normal("theta", centre, spread, shape=8)
            means = theta if name == "centred" else mu + tau * theta
            pm.Normal("effect", means, ERRORS, observed=EFFECTS)
    return made
