import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import noise

import steadystream as ss

FIXTURES = Path(__file__).parent / "fixtures"
X = noise(200_000) + 3 * (np.arange(200_000) < 400)


@given(at=st.integers(0, 3000) | st.integers(60_000, 200_000), timed=st.booleans())
def test_a_restored_monitor_goes_on_as_the_original(at, timed):
    times = np.arange(len(X)) ** 1.01 if timed else None
    original = ss.Monitor(abs_precision=0.006)
    original.update_many(X[:at], times=times[:at] if timed else None)
    restored = ss.Monitor.from_bytes(original.to_bytes())
    rest = {"xs": X[at:], "times": times[at:] if timed else None}
    assert restored.update_many(**rest) == original.update_many(**rest)
    assert (restored.result, restored.report()) == (original.result, original.report())


def test_staged_observations_chains_and_options_are_saved():
    original = ss.Monitor(min_ess={"a": 50}, chains=3, warmup=2, on_invalid="skip")
    for i, x in enumerate([*X[:40], np.nan]):
        original.update({"a": x, "b": -x}, chain=i % 2)
    assert ss.Monitor.from_bytes(original.to_bytes()).report() == original.report()


SAVED = ss.Monitor()
SAVED.update_many(X[:300])


@given(data=st.data())
def test_damage_is_reported_or_harmless(data):
    damaged = bytearray(SAVED.to_bytes())
    position = data.draw(st.integers(0, len(damaged) - 1))
    damaged[position] ^= data.draw(st.integers(1, 255))
    with pytest.raises(ss.InputError):
        ss.Monitor.from_bytes(bytes(damaged[:position]))
    try:
        restored = ss.Monitor.from_bytes(bytes(damaged))
    except ss.InputError:
        return
    assert restored.report() == SAVED.report()


def test_a_rule_of_your_own_must_be_passed_again():
    class Nothing:
        def truncation(self, series):
            return 0, True

    saved = ss.Monitor(warmup=Nothing()).to_bytes()
    with pytest.raises(ss.InputError, match="pass warmup="):
        ss.Monitor.from_bytes(saved)
    assert ss.Monitor.from_bytes(saved, warmup=Nothing()).report().warmup == "Nothing"


def sawtooth(start, stop):
    return np.arange(start, stop) * 37 % 101 / 101


@pytest.mark.parametrize(("name", "lengths"), [("counted", (70_001, 300)), ("timed", (2501,))])
def test_format_1_opens(name, lengths):
    monitor = ss.Monitor.from_bytes((FIXTURES / f"monitor-1-{name}.npz").read_bytes())
    timed, n = name == "timed", lengths[0]
    monitor.update_many({"a": sawtooth(n, n + 9)}, times=np.arange(n, n + 9) if timed else None)
    kept = np.concatenate([sawtooth(10, n + 9 - timed), *(sawtooth(10, m) for m in lengths[1:])])
    report = monitor.report()
    assert (report.n, report.target) == (sum(lengths) + 9, 1e-9)
    assert (report.mean, report.sd) == pytest.approx((kept.mean(), kept.std(ddof=1)))


def waves(start, stop):
    x = sawtooth(start, stop)
    return {"a": x, "b": np.where(np.arange(start, stop) % 500 == 7, np.nan, x**2)}


FORMAT_2 = {
    "statistics": {"quantiles": [0.9], "stats": {"v": "var(a)"}, "on_invalid": "skip"},
    "period": {"period": 101, "on_invalid": "skip"},
}


@pytest.mark.parametrize("name", FORMAT_2)
def test_format_2_opens(name):
    """Each fixture had these options, `warmup=10`, `abs_precision=1e-9` and 70,001 values."""
    saved = gzip.decompress((FIXTURES / f"monitor-2-{name}.npz.gz").read_bytes())
    monitor = ss.Monitor.from_bytes(saved)
    monitor.update_many(waves(70_001, 70_710))
    report, kept = monitor.report(), waves(10, 70_710)
    assert (report.n, report.metrics["b"].skipped) == (70_710, 142)
    assert report.metrics["a"].mean == pytest.approx(kept["a"].mean())
    assert report.metrics["b"].mean == pytest.approx(np.nanmean(kept["b"]), rel=1e-3)
    if name == "statistics":
        assert report.metrics["v"].value == pytest.approx(kept["a"].var(), rel=1e-4)
        (tail,) = (e for e in report.metrics.values() if "quantile(a" in (e.statistic or ""))
        assert tail.value == pytest.approx(np.quantile(kept["a"], 0.9), abs=1 / 101)


def test_report_format_1_opens():
    report = ss.Report.from_json((FIXTURES / "report-1.json").read_text())
    assert (report.n, report.truncations) == (70_301, (10, 10))
    assert report.mean == pytest.approx(np.r_[sawtooth(10, 70_001), sawtooth(10, 300)].mean())
