"""`require` on the command line, and in the adapters that rearrange a monitor's options."""

import json
import random
import subprocess
import sys

import numpy as np
import pytest
from series import noise
from service_helpers import Rig


def command(*arguments):
    done = subprocess.run(
        [sys.executable, "-m", "steadystream", *map(str, arguments), "--json"],
        capture_output=True,
        text=True,
    )
    return done.returncode, json.loads(done.stdout.splitlines()[-1])["answers"]


@pytest.mark.parametrize(
    ("rows", "flags", "status", "answer"),
    [
        (5000, ["late=mean(wait > 1) <= 0.3"], 0, "yes"),
        (5000, ["late=mean(wait > 1) <= 0.05"], 4, "no"),
        (5000, ["late=mean(wait > 1) <= 0.1587", "--abs", "late=0.05"], 5, "borderline"),
        (30, ["late=mean(wait > 1) <= 0.3"], 3, "undecided"),
    ],
)
def test_each_answer_has_its_exit_status(tmp_path, rows, flags, status, answer):
    np.savetxt(tmp_path / "a.csv", noise(rows), header="wait", comments="")
    assert command("analyze", tmp_path / "a.csv", "--require", *flags) == (status, {"late": answer})


def test_each_group_of_a_file_gets_its_own_answer(tmp_path):
    lines = [f"{'ab'[i % 2]},{x + 3 * (i % 2)}" for i, x in enumerate(noise(8000))]
    (tmp_path / "a.csv").write_text("\n".join(["page,wait", *lines, ""]))
    flags = "--by", "page", "--require", "ok=mean(wait) < 1"
    assert command("analyze", tmp_path / "a.csv", *flags) == (4, {"ok[a]": "yes", "ok[b]": "no"})


def test_a_served_run_takes_weights_a_requirement_and_stop_on():
    x = noise(20_000)
    options = {"log_weights": "lw", "require": {"up": "mean(x) > 0.3"}, "stop_on": ["up"]}
    rig = Rig()
    rig.hello("p", metrics=["x", "lw"], options=options)
    stop = rig.say("p", "data", np.c_[x, x / 2].ravel(), seq=0, count=len(x))["stop"]
    assert stop["report"]["answers"] == {"up": "yes"}


def test_a_simpy_model_stops_at_its_answer():
    import simpy

    from steadystream.adapters.simpy import Observer

    env, rng = simpy.Environment(), random.Random(1)
    levels = {"coin": lambda: float(rng.random() < 0.5)}
    observer = Observer(env, ["gap"], levels, require={"long": "mean(gap > 2) < 0.1"})

    def arrivals():
        while True:
            observer.tally("gap", gap := rng.expovariate(0.5))
            yield env.timeout(gap)

    env.process(arrivals())
    assert env.run(until=observer.stop).answers == {"long": "no"}


def test_a_posterior_probability_is_a_question_too():
    import steadystream as ss

    chains = {"mu": noise((4, 1000)) + 2}
    report = ss.analyze(chains, posterior=True, require={"positive": "mean(mu > 0) > 0.9"})
    assert report.answers == {"positive": "yes"}
