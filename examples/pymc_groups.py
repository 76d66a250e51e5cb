"""Sample a PyMC model until every parameter has an effective sample size of 400."""

import numpy as np
import pymc as pm

from steadystream.adapters.pymc import Callback

scores = np.random.default_rng(1).normal([0, 3], 2, size=(20, 2))

with pm.Model(coords={"group": ["control", "treated"]}) as model:
    variance = pm.InverseGamma("variance", 3, 8)
    mean = pm.Normal("mean", 0, 10 * variance**0.5, dims="group")
    pm.Deterministic("effect", mean[1] - mean[0])
    pm.Normal("score", mean, variance**0.5, observed=scores)

if __name__ == "__main__":
    stop = Callback()
    idata = pm.sample(20_000, chains=4, cores=4, callback=stop, model=model, random_seed=1)
    report = stop.report()
    print(report)
