"""How often the MCMC adapters' default 95% intervals hold the exact posterior means.

    python benchmarks/samplers.py [--runs N] [--minutes M] [SAMPLER...]

The posterior is normal-inverse-gamma: two means, one of them near zero, and a skewed variance.
"""

import argparse
import functools
import logging
import math
import time

import numpy as np

SCORES = np.random.default_rng(1).normal([0, 3], 2, size=(20, 2))
WEIGHT = len(SCORES) + 1 / 100
MEANS = SCORES.sum(axis=0) / WEIGHT
SHAPE = 3 + SCORES.size / 2
SCALE = 8 + ((SCORES**2).sum() - WEIGHT * (MEANS**2).sum()) / 2
EXACT = {"mean[0]": MEANS[0], "mean[1]": MEANS[1], "variance": SCALE / (SHAPE - 1)}


def log_posterior(walkers):
    variance = np.maximum(walkers[:, 2], 1e-12)
    squares = WEIGHT * ((walkers[:, :2] - MEANS) ** 2).sum(axis=1)
    return -(SHAPE + 2) * np.log(variance) - (SCALE + squares / 2) / variance


def with_emcee(seed):
    import emcee

    from steadystream.adapters.emcee import run

    sampler = emcee.EnsembleSampler(32, 3, log_posterior, vectorize=True)
    ball = np.random.default_rng(seed).normal(1, 0.001, (32, 3))
    start = emcee.State(ball, random_state=np.random.RandomState(seed).get_state())
    report = run(sampler, start, metrics=list(EXACT))
    return report, sampler.get_chain(discard=report.discard).T


@functools.cache
def pymc_model():
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    with pm.Model() as model:
        variance = pm.InverseGamma("variance", 3, 8)
        mean = pm.Normal("mean", 0, 10 * variance**0.5, shape=2)
        pm.Normal("score", mean, variance**0.5, observed=SCORES)
        return model, pm.NUTS()


def with_pymc(seed, cores):
    import pymc as pm

    from steadystream.adapters.pymc import Callback

    (model, step), stop = pymc_model(), Callback()
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    options = {"tune": 200, "chains": 4, "cores": cores, "random_seed": seed, **quiet}
    posterior = pm.sample(20_000, model=model, step=step, callback=stop, **options).posterior
    report = stop.report()
    draws = np.array([*posterior["mean"].values.transpose(2, 0, 1), posterior["variance"].values])
    return report, draws[:, :, report.discard :]


SAMPLERS = {
    "emcee": ("emcee, 32 walkers", with_emcee),
    "pymc-parallel": ("PyMC, 4 chains at once", functools.partial(with_pymc, cores=4)),
    "pymc-in-turn": ("PyMC, 4 chains in turn", functools.partial(with_pymc, cores=1)),
}


def row(label, sample, runs, minutes):
    import arviz as az

    held, lengths, ratios = [], [], []
    deadline = time.monotonic() + 60 * minutes
    for seed in range(runs):
        if held and time.monotonic() > deadline:
            break
        report, draws = sample(seed)
        lengths.append(report.n / report.chains)
        if report.converged:
            estimates = [report.metrics[name] for name in EXACT]
            pairs = zip(estimates, EXACT.values(), strict=True)
            held.append([each.low <= exact <= each.high for each, exact in pairs])
            pairs = zip(estimates, draws, strict=True)
            ratios += [each.ess / az.ess(chains, method="mean") for each, chains in pairs]
    by_run = np.mean(held, axis=1)
    low, middle, high = np.percentile(ratios, [5, 50, 95])
    return (
        f"| {label} | {len(held)} of {len(lengths)} "
        f"| {by_run.mean():.3f} ± {by_run.std() / len(held) ** 0.5:.3f} "
        f"| {np.median(lengths):,.0f} | {middle:.2f} ({low:.2f} to {high:.2f}) |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("samplers", nargs="*", help=f"any of {', '.join(SAMPLERS)}")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--minutes", type=float, default=math.inf, help="limit for each sampler")
    arguments = parser.parse_args()
    print("| Sampler | Converged | Coverage | Median draws a chain | ESS / ArviZ's (5% to 95%) |")
    print("|---|---|---|---|---|")
    for name in arguments.samplers or SAMPLERS:
        print(row(*SAMPLERS[name], arguments.runs, arguments.minutes), flush=True)


if __name__ == "__main__":
    main()
