"""Transport coefficients on series with known spectra: coverage, error, time and memory.

    python benchmarks/transport.py look --runs 500 --stacie 60    # needs the `peers` extra
    python benchmarks/transport.py stop --runs 500
    python benchmarks/transport.py harder | msd | memory
    python benchmarks/transport.py look --set cutoff_lookahead=0

STACIE sees the first of the same series, and `ratio` compares the errors on those alone.
"""

import argparse
import itertools
import time
import tracemalloc
import zlib

import numpy as np
from tables import table
from transport_bed import BED, HARDER

import steadystream as ss
from steadystream.engine import RULE, has_settled

INTEGRAL = {"integral": "green_kubo(x)"}


def generators(name, arguments):
    seeds = ([arguments.seed, zlib.crc32(name.encode()), run] for run in range(arguments.runs))
    return map(np.random.default_rng, seeds)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def figures(reports, truth):
    """A run without an interval counts as a miss."""
    covers = np.array([x.low is not None and x.low <= truth <= x.high for x in reports])
    trusted = np.array([each.trusted for each in reports])
    return {
        "coverage": f"{covers.mean():.3f}",
        "usable": f"{np.mean([has_settled(each) for each in reports]):.2f}",
        "trusted": f"{trusted.mean():.2f}",
        "if trusted": f"{covers[trusted].mean():.3f}" if trusted.any() else "-",
        "RMSE": f"{rms([each.value / truth - 1 for each in reports]):.3f}",
        "half-width": f"{np.median([x.half_width or np.inf for x in reports]) / truth:.3f}",
        "tail noted": f"{np.mean(['long-time tail' in ' '.join(x.notes) for x in reports]):.2f}",
    }


def by_stacie(series):
    import stacie

    spectrum = stacie.compute_spectrum(series.T, include_zero_freq=False)
    result = stacie.estimate_acint(spectrum, stacie.ExpPolyModel([0, 2]))
    return result.acint, result.acint_std


def chosen(arguments, bed):
    return [each for each in (*BED, *HARDER) if each.name in arguments.only] or bed


def look(arguments, bed=BED):
    for flux in chosen(arguments, bed):
        ours, theirs = [], []
        for rng in generators(flux.name, arguments):
            series = flux.sample(rng)
            ours.append(timed(ss.analyze, series, stats=INTEGRAL))
            if len(theirs) < arguments.stacie:
                theirs.append(timed(by_stacie, series))
        reports, seconds = zip(*ours, strict=True)
        row = {"series": flux.name, **figures(reports, flux.truth)}
        row["ms"] = f"{1000 * np.median(seconds):.0f}"
        if theirs:
            values, errors = np.array([answer for answer, _ in theirs]).T
            same = np.array([each.value for each in reports[: len(theirs)]])
            row |= {
                "STACIE covers": f"{np.mean(np.abs(values - flux.truth) < 1.96 * errors):.2f}",
                "its RMSE": f"{rms(values / flux.truth - 1):.3f}",
                "ratio": f"{rms(same - flux.truth) / rms(values - flux.truth):.2f}",
                "its ms": f"{1000 * np.median([each for _, each in theirs]):.0f}",
            }
        yield row


def harder(arguments):
    return look(arguments, HARDER)


def stop(arguments):
    for flux in chosen(arguments, BED):
        reports = []
        for rng in generators(flux.name, arguments):
            series = flux.periodic(rng, max(8 * flux.rows, 2**17 // flux.components * 3))
            blocks = np.array_split(series, 64)[:-1]  # the last leads back to the first
            reports.append(ss.run(blocks, chunks=True, stats=INTEGRAL, rel_precision=flux.target))
        stopped = [each for each in reports if each.converged]
        yield {
            "series": flux.name,
            "target": f"{flux.target:.0%}",
            "stopped": f"{len(stopped) / len(reports):.2f}",
            "if stopped": figures(stopped, flux.truth)["coverage"] if stopped else "-",
            "rows": f"{np.median([each.n for each in reports]):,.0f}",
            **figures(reports, flux.truth),
        }


def msd(arguments):
    """Of independent coordinates that move as the liquid's do. Their MSD has a slope of 1."""
    liquid, rows = BED[2], 2**13
    found = {"from one origin": [], "averaged over origins": []}
    for rng in generators("msd", arguments):
        positions = liquid.sample(rng, rows).cumsum(axis=0)
        squares = ((positions - positions[0]) ** 2).mean(axis=1)
        found["from one origin"].append(ss.analyze(squares, stats={"slope": "msd_slope(x)"}))
        stats = {"slope": f"msd_slope(x, {liquid.components})"}
        found["averaged over origins"].append(ss.analyze(over_origins(positions), stats=stats))
    return [{"MSD": name, **figures(reports, 1.0)} for name, reports in found.items()]


def over_origins(positions):
    rows = len(positions)
    power = np.abs(np.fft.rfft(positions, 2 * rows, axis=0)) ** 2
    products = np.fft.irfft(power.mean(axis=1))[:rows]
    squares = (positions**2).mean(axis=1)
    ends = squares.cumsum()[::-1] + squares[::-1].cumsum()[::-1]
    return np.maximum(ends - 2 * products, 0) / np.arange(rows, 0, -1)


def memory(arguments):
    for components, rows in (3, 10**8), (3000, 10**5):
        block = np.random.default_rng(arguments.seed).standard_normal(
            (300_000 // components, components)
        )
        ss.analyze(block, stats=INTEGRAL)  # so that no import is counted
        tracemalloc.start()
        monitor, start = ss.Monitor(stats=INTEGRAL, auto_stop=False), time.process_time()
        while monitor.n < rows:
            monitor.update_many(block)
        seconds, held = time.process_time() - start, tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        yield {
            "components": f"{components:,}",
            "rows": f"{rows:,}",
            "MB held": f"{held / 1e6:.2f}",
            "MB saved": f"{len(monitor.to_bytes()) / 1e6:.2f}",
            "ns a value": f"{1e9 * seconds / rows / components:.0f}",
        }


if __name__ == "__main__":
    studies = {each.__name__: each for each in (look, stop, harder, msd, memory)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--stacie", type=int, default=0, help="how many of the runs it sees")
    parser.add_argument("--only", action="append", default=[], metavar="SERIES")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[], metavar="CONSTANT=VALUE")
    arguments = parser.parse_args()
    for name, value in (each.split("=") for each in arguments.set):
        object.__setattr__(RULE, name, type(getattr(RULE, name))(value))
    first = next(rows := iter(studies[arguments.study](arguments)))
    table(list(first), (row.values() for row in itertools.chain([first], rows)))
