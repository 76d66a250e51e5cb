"""The MCMC adapters on posteriors with known answers. Prints Markdown tables.

    python benchmarks/samplers.py [STUDY ...] [--runs N] [--minutes M]

Coverage is that of the 95% Monte Carlo intervals, in the runs that converged.
"""

import argparse
import functools
import math
import time
import tracemalloc

import numpy as np
import posteriors
from posteriors import CONJUGATE, LEVELS, MARGINALS
from scipy.signal import lfilter
from tables import table

import steadystream as ss
from steadystream.adapters._posterior import Posterior, Transitions, element_names
from steadystream.adapters.emcee import run
from steadystream.adapters.pymc import Callback

QUIET = {"progressbar": False, "compute_convergence_checks": False}


def with_emcee(seed, **options):
    import emcee

    sampler = emcee.EnsembleSampler(16, 3, posteriors.log_conjugate, vectorize=True)
    ball = np.random.default_rng(seed).normal(1, 0.001, (16, 3))
    start = emcee.State(ball, random_state=np.random.RandomState(seed).get_state())
    return run(sampler, start, metrics=list(MARGINALS), **options)


@functools.cache
def pymc_step(name):
    import pymc as pm

    return pm.NUTS(model=posteriors.model(name))


def with_pymc(seed, name, callback, draws=20_000, **how):
    import pymc as pm

    how = {"tune": 200, "chains": 4, "cores": 4, "random_seed": seed, **QUIET, **how}
    pm.sample(draws, model=posteriors.model(name), step=pymc_step(name), callback=callback, **how)


def pymc_report(seed, **how):
    with_pymc(seed, "conjugate", stop := Callback(quantiles=LEVELS), **how)
    return stop.report()


@functools.cache
def nutpie_model(name):
    import nutpie

    return nutpie.compile_pymc_model(posteriors.model(name))


def with_nutpie(seed, name, metrics, draws=4000, **options):
    """Its draws, given to the live rule 50 at a time. It is far quicker than PyMC's own NUTS."""
    import nutpie

    how = {"chains": 4, "cores": 1, "seed": seed, "progress_bar": False, "save_warmup": False}
    fit = nutpie.sample(nutpie_model(name), draws=draws, tune=1000, **how)
    samples = {each: fit.posterior[each].values for each in metrics}
    names = {k: element_names(k, list(map(range, x.shape[2:]))) for k, x in samples.items()}
    live, diverging = Posterior(names, 4, options, live=True), fit.sample_stats.diverging.values
    for start in range(0, draws, 50):
        block = np.s_[:, start : start + 50]
        live.add({each: x[block] for each, x in samples.items()}, Transitions(diverging[block]))
        if live.loop.poll():
            break
    live.loop.finish()
    return live.loop.report()


def coverage(label, sample, exact, arguments):
    reports, deadline = [], time.monotonic() + 60 * arguments.minutes
    while len(reports) < arguments.runs and time.monotonic() < deadline:
        reports.append(sample(len(reports)))
    converged = [report.metrics for report in reports if report.converged]

    def share(quantiles):
        held = [
            np.mean(hits)
            for metrics in converged
            if (
                hits := [
                    each.low <= exact[name] <= each.high
                    for name, each in metrics.items()
                    if name in exact and bool(each.statistic) == quantiles
                ]
            )
        ]
        return f"{np.mean(held):.3f} ± {np.std(held) / len(held) ** 0.5:.3f}" if held else "-"

    length = np.median([report.n / report.chains for report in reports])
    return [
        label,
        f"{len(converged)} of {len(reports)}",
        share(False),
        share(True),
        f"{length:,.0f}",
    ]


def coverages(rows, exact, arguments):
    header = ["Sampler", "Converged", "Means", "Quantiles", "Median draws a chain"]
    table(header, (coverage(label, sample, exact, arguments) for label, sample in rows.items()))


def conjugate(arguments):
    both = ["mean", "variance"]
    rows = {
        "nutpie": lambda seed: with_nutpie(seed, "conjugate", both, quantiles=LEVELS),
        "PyMC, chains at once": pymc_report,
        "PyMC, chains in turn": functools.partial(pymc_report, cores=1),
    }
    coverages(rows, CONJUGATE, arguments)


def ensembles(arguments):
    rows = {
        f"emcee, `trust_ess={ess}`": functools.partial(with_emcee, trust_ess=ess)
        for ess in (200, 50)
    }
    rows["emcee, with quantiles"] = functools.partial(with_emcee, quantiles=LEVELS)
    coverages(rows, CONJUGATE, arguments)


def schools(arguments):
    sample = functools.partial(with_nutpie, metrics=["mu", "tau"])
    rows = {
        "nutpie, centred": functools.partial(sample, name="centred"),
        "nutpie, non-centred": functools.partial(sample, name="non-centred", quantiles=LEVELS),
    }
    coverages(rows, posteriors.tau_of_schools(), arguments)


def sound(arguments):
    """How often four sound chains of 1,000 draws pass one look."""

    def passes(seed, parameters, phi):
        noise = np.random.default_rng(seed).normal(size=(4, 1100, parameters))
        chains = lfilter([1], [1, -phi], noise, axis=1)[:, 100:]
        return ss.analyze(chains=chains, posterior=True, min_ess=400).converged

    def line(parameters, runs):
        shares = (
            np.mean([passes(seed, parameters, phi) for seed in range(runs)]) for phi in (0, 0.3)
        )
        return [f"{parameters}", f"{runs:,}", *(f"{share:.3f}" for share in shares)]

    rows = (line(1, 10 * arguments.runs), line(500, arguments.runs))
    table(["Parameters", "Runs", "Independent draws", "Lag-1 correlation 0.3"], rows)


def overhead(arguments):
    """The time and memory that watching 1,000 parameters in 4 chains takes."""
    import psutil

    def spent():
        return sum(psutil.Process().cpu_times()[:4])

    def line(name):
        with_pymc(0, name, None, draws=1, tune=1)  # compiles it
        stop, own = Callback(), [0.0]

        def timed(trace, draw):
            began = time.process_time()
            try:
                stop(trace, draw)
            finally:
                own[0] += time.process_time() - began

        began = spent()
        with_pymc(1, name, timed, draws=5000, tune=1000)
        sampling, report = spent() - began - own[0], stop.report()
        # The same draws again, since tracing slows whatever it watches.
        rows = [[stop._run._row(c, 1000 + i) for i in range(report.n // 4)] for c in range(4)]
        tracemalloc.start()
        monitor = ss.Monitor(chains=4, posterior=True, min_ess=400)
        for step in zip(*rows, strict=True):
            for chain, row in enumerate(step):
                monitor.update(row, chain)
        monitor.report()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        figures = f"{sampling:.0f} s", f"{own[0]:.1f} s", f"{own[0] / sampling:.1%}"
        return [name, f"{report.n // 4:,}", *figures, f"{peak:.0f} MB"]

    header = ["Model", "Draws a chain", "Sampling", "Watching", "Share", "Peak memory"]
    table(header, map(line, ["groups", "normals"]))


STUDIES = {each.__name__: each for each in (conjugate, ensembles, schools, sound, overhead)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--minutes", type=float, default=math.inf, help="limit for each row")
    arguments = parser.parse_args()
    for name in arguments.studies or STUDIES:
        STUDIES[name](arguments)


if __name__ == "__main__":
    main()
