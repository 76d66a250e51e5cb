"""Look at a running nutpie sampler now and then, and end it. The posterior is Beta(8, 14)."""

import nutpie
import pymc as pm

import steadystream as ss

with pm.Model() as model:
    pm.Binomial("successes", 20, pm.Beta("rate", 1, 1), observed=7)

compiled = nutpie.compile_pymc_model(model)
sampler = nutpie.sample(
    compiled, draws=200_000, chains=4, cores=4, seed=1, blocking=False, progress_bar=False
)
idata, pause = None, 0.05
while idata is None:
    try:
        idata = sampler.wait(timeout=(pause := 1.5 * pause))
    except TimeoutError:
        sampler.pause()
        look = ss.analyze(sampler.inspect(), metrics=["rate"], min_ess=2000)
        if look.converged or look.cause == "divergent":
            idata = sampler.abort()
        else:
            sampler.resume()
report = ss.analyze(idata, metrics=["rate"], min_ess=2000)
print(report)
