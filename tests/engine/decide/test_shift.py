import numpy as np
import pytest
from processes import ar
from river import drift
from series import noise, of_kind, take

import steadystream as ss


@pytest.mark.parametrize("at", [3000, 20_000, 150_000])
@pytest.mark.parametrize("height", [-0.5, 30])
def test_a_shift_is_located_and_cut(at, height):
    x = noise(4 * at) + height * (np.arange(4 * at) >= at)
    monitor = ss.Monitor(abs_precision=1e-6)
    events = monitor.update_many(x)
    (shift,) = of_kind(events, ss.Shift)
    assert shift.at == pytest.approx(at, rel=0.03)
    assert shift.n < 1.7 * at
    assert events[events.index(shift) + 1].status == "warming_up"
    revised = of_kind(events, ss.Truncation)[-1]
    assert revised.previous < 50
    assert revised.truncation == pytest.approx(at, rel=0.1)
    report = monitor.report()
    assert report.status == "sampling"
    assert abs(report.mean - height) < 4 * report.standard_error


def test_a_shift_names_its_metric_and_chain():
    monitor, events, rng = ss.Monitor(abs_precision=1e-6, chains=2), [], np.random.default_rng(0)
    for turn in range(80):
        for chain in (0, 1):
            moved = chain == 1 and turn >= 40
            events += monitor.update_many(rng.normal([0, moved], 1, (200, 2)), chain)
    assert [(e.metric, e.chain) for e in of_kind(events, ss.Shift)] == [("x1", 1)]


def test_a_fixed_cut_stays_where_it_is():
    x = noise(60_000) + (np.arange(60_000) > 10_000)
    monitor = ss.Monitor(abs_precision=0.005, warmup=0)
    assert of_kind(monitor.update_many(x), ss.Shift)
    assert (monitor.report().status, monitor.report().truncation) == ("warming_up", 0)


class Recorder(drift.NoDrift):
    seen = []  # noqa: RUF012 - shared with the monitor's clones on purpose

    def update(self, x):
        self.seen.append(x)


def test_a_detector_is_fed_standardised_batch_means():
    Recorder.seen.clear()
    x = 5e4 + 1e3 * take(ar(0.9), 500_000)
    ss.Monitor(abs_precision=1e-6, drift_detector=Recorder()).update_many(x)
    seen = np.array(Recorder.seen)
    assert len(seen) > 300
    assert 0.6 < seen.std() < 1.3
    assert abs(np.corrcoef(seen[1:], seen[:-1])[0, 1]) < 4 / len(seen) ** 0.5 + 0.1


def test_a_detectors_input_stays_centred_as_the_run_grows():
    Recorder.seen.clear()
    ss.Monitor(abs_precision=1e-6, drift_detector=Recorder()).update_many(noise(8_000_000))
    latest = np.array(Recorder.seen[-200:])
    assert abs(latest.mean()) < 4 * latest.std() / len(latest) ** 0.5


def test_a_detectors_alarm_is_a_shift():
    eager = drift.DummyDriftDetector(trigger_method="fixed", t_0=200)
    events = ss.Monitor(abs_precision=1e-6, drift_detector=eager).update_many(noise(50_000))
    assert of_kind(events, ss.Shift)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_adwin_is_quiet_on_correlated_output_in_any_units(scale):
    monitor = ss.Monitor(abs_precision=1e-12, drift_detector=drift.ADWIN())
    assert not of_kind(monitor.update_many(scale * take(ar(0.99), 400_000)), ss.Shift)
