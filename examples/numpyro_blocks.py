"""Sample a NumPyro model in blocks. The posterior is Beta(8, 14), whose mean is 4/11."""

import jax
import numpyro
from numpyro.distributions import Beta, Binomial
from numpyro.infer import MCMC, NUTS

from steadystream.adapters.numpyro import run


def model():
    rate = numpyro.sample("rate", Beta(1, 1))
    numpyro.sample("successes", Binomial(20, rate), obs=7)


mcmc = MCMC(
    NUTS(model),
    num_warmup=500,
    num_samples=500,
    num_chains=4,
    chain_method="vectorized",
    progress_bar=False,
)
draws, report = run(mcmc, jax.random.key(1), min_ess=1000)
print(report)
