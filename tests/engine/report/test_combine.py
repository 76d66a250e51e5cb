import numpy as np
import pytest
from processes import ar
from series import noise, take

import steadystream as ss
from steadystream.adapters.display import write_html


def test_a_weighted_sum_and_the_run_to_extend(tmp_path):
    a, b = ss.analyze({"p": noise(9000) + 1}), ss.analyze({"q": 3 * noise(9000, 1)})
    total = ss.combine({"a": a, "b": b}, weights={"a": 2, "b": -1})
    assert total.converged and total.n == 18_000
    assert total.value == pytest.approx(2 * a.mean - b.mean)
    assert total.half_width == pytest.approx(np.hypot(2 * a.half_width, b.half_width))
    assert "run 'b'" in total.reason and "warm-up" not in str(total)
    assert ss.Report.from_json(total.to_json()) == total
    write_html(total, tmp_path / "sum.html")
    assert "independent runs" in (tmp_path / "sum.html").read_text()


def test_a_sum_of_short_runs_covers():
    trials, reports = 100, [ss.analyze(take(ar(0.8), 300, seed)) for seed in range(300)]
    sums = [ss.combine(dict(enumerate(reports[i::trials]))) for i in range(trials)]
    assert not any(each.converged for each in sums)
    assert np.mean([each.low <= 0 <= each.high for each in sums]) >= 0.95 - 3 * 0.022


def test_a_sum_is_as_bad_as_its_worst_part():
    runs = {0.0: ss.analyze(noise(5000)), 0.5: ss.analyze(noise(5000, 1) + np.arange(5000) / 100)}
    total = ss.combine(runs)
    assert (total.status, total.grade) == ("exhausted", "drifting") and "run 0.5" in total.reason
    assert ss.combine({**runs, 0.5: ss.analyze(np.ones(99))}).converged
    assert ss.combine({**runs, 0.5: ss.analyze(noise(3))}).half_width is None


def test_a_negative_weight_turns_a_lopsided_interval_round():
    report = ss.analyze(np.exp(noise(3000)), quantiles=[0.95])
    one, turned = report.metrics["x.p95"], ss.combine({"a": report}, {"a": -1}).metrics["x.p95"]
    assert (turned.low, turned.high) == pytest.approx((-one.high, -one.low))


def test_what_cannot_be_summed_is_refused():
    a, b = ss.analyze(noise(500)), ss.analyze(noise(500, 1))
    for reports, weights, words in [
        ([a, b], None, "name: report"),
        ({"a": a, "b": b}, {"a": 1}, "each of 'a', 'b'"),
        ({"a": a, "b": b}, {"a": 1, "b": np.nan}, "finite"),
        ({"a": a, "b": ss.analyze(noise(500))}, None, "same run"),
        ({"a": a, "b": ss.analyze(noise(99), confidence=0.9)}, None, "confidence"),
        ({"a": a, "b": ss.analyze(noise(98).reshape(-1, 2))}, None, "in common"),
    ]:
        with pytest.raises(ss.InputError, match=words):
            ss.combine(reports, weights)
