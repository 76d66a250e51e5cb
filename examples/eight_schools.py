"""Fit the eight schools of Rubin (1981) with PyMC, in a form that fails and one that works."""

import numpy as np
import pymc as pm

from steadystream.adapters.pymc import Callback

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def schools(centred):
    with pm.Model() as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
        if centred:
            theta = pm.Normal("theta", mu, tau, shape=8)
        else:
            theta = mu + tau * pm.Normal("offset", shape=8)
        pm.Normal("effect", theta, ERRORS, observed=EFFECTS)
    return model


def fit(model):
    stop = Callback(metrics=["mu", "tau"])
    idata = pm.sample(50_000, chains=4, cores=4, callback=stop, model=model, random_seed=1)
    return idata, stop.report()


if __name__ == "__main__":
    _, centred = fit(schools(centred=True))
    print(centred)
    idata, report = fit(schools(centred=False))
    print(report)
    kept = idata.sel(draw=slice(report.discard, None))
