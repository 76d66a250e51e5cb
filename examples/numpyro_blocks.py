"""Sample a NumPyro model in blocks. The posterior is Beta(8, 14), whose mean is 4/11."""

import jax
import numpyro
from numpyro.distributions import Beta, Binomial
from numpyro.infer import MCMC, NUTS

import steadystream as ss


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
monitor = ss.Monitor(min_ess=1000, chains=4, max_samples=100_000)
key, blocks = jax.random.key(1), []
while not monitor.stopped:
    mcmc.run(key)
    blocks.append(mcmc.get_samples(group_by_chain=True))
    for chain in range(4):
        monitor.update_many({name: draws[chain] for name, draws in blocks[-1].items()}, chain)
    # The next block goes on from here, and does not tune again.
    mcmc.post_warmup_state = mcmc.last_state
    key = mcmc.last_state.rng_key

report = monitor.result
print(report)
