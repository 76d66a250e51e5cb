"""A sampler's divergences, sent as one more metric."""

import json

import numpy as np
import pytest
from service_helpers import Rig

from steadystream import Cause, Report
from steadystream.adapters.zmq import Publisher

RNG = np.random.default_rng(1)
DRAWS, FLAGS = RNG.normal(size=20_000), RNG.random(20_000) < 0.05
ROWS = np.c_[FLAGS, DRAWS]


def test_they_bar_the_stop_unless_the_server_or_the_publisher_allows_them(serve, common_server):
    def publish(server, run, **options):
        with Publisher(server.bind, run, timeout=60, warmup=0, **options) as out:
            out.send_many({"mu": DRAWS, "divergent__": FLAGS})
        assert list(out.result.metrics) == ["mu"]
        assert out.result.divergences == FLAGS[: out.result.n].sum()
        return out.result

    barred = publish(common_server, "barred")
    assert (barred.cause, barred.n < len(DRAWS)) == (Cause.DIVERGENT, True)
    assert publish(common_server, "allowed", allow_divergences=True).converged
    assert publish(serve("--allow-divergences", bind=None), "allowed").converged


def test_the_count_outlives_a_refused_block_a_crash_and_a_reopening(tmp_path):
    options = {"warmup": 0, "min_ess": 1e9, "allow_divergences": True}
    hello = {"metrics": ["diverging", "mu"], "options": options}
    (rig := Rig(tmp_path, wait=100)).hello("p", **hello, resume_at=0)
    assert "error" in rig.say("p", "data", [1, np.nan], seq=0)
    for start, stop in (0, 3000), (3000, 3100):  # a checkpoint, and then the journal
        rig.say("p", "data", ROWS[start:stop], seq=start)
        rig.say("p", "ping", sent=stop, sync=True)
    rig.crash()
    (rig := Rig(tmp_path, wait=100)).wait(200)
    assert rig.runs.named["r"].result.divergences == FLAGS[:3100].sum()
    rig.hello("q", **hello, resume_at=3100)
    rig.say("q", "data", ROWS[3100:4000], seq=3100)
    report = Report.from_dict(rig.say("q", "end", sent=4000)["stop"]["report"])
    assert (report.n, report.divergences) == (4000, FLAGS[:4000].sum())


def test_plain_sockets_count_them_too():
    rig = Rig(defaults={"warmup": 0})
    for message in {"mu": 0.5, "diverging": True}, {"mu": [1, 2, 0], "diverging": [0, 1, 0]}:
        rig.service.plain([json.dumps(message).encode()], None)
    report = rig.runs.named["default"].monitor.report()
    assert (report.n, report.divergences, list(report.metrics)) == (4, 2, ["mu"])


@pytest.mark.parametrize(
    "options", [{"abs_precision": {"diverging": 0.1}}, {"stats": {"share": "mean(diverging)"}}]
)
def test_a_flag_that_is_asked_about_stays_a_metric(options):
    (rig := Rig()).hello("p", metrics=["diverging", "mu"], options=options)
    rig.say("p", "data", ROWS[:100], seq=0)
    assert "diverging" in rig.runs.named["r"].monitor.report().metrics
