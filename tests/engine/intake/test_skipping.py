import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import noise

import steadystream as ss

SKIP = {"on_invalid": "skip"}


def figures(estimate):
    """Without the verdict, whose gates share their error rate among the metrics."""
    names = vars(estimate).keys() - {"trusted", "ready", "remaining", "observed", "required"}
    return {name: x for name in names if isinstance(x := getattr(estimate, name), float | int)}


@pytest.mark.parametrize("n", [3000, 200_000])
@pytest.mark.parametrize("timed", [False, True])
def test_each_metric_loses_only_its_own_invalid_values(n, timed):
    x, times = noise(n), np.arange(n) ** 1.1 if timed else None
    with np.errstate(invalid="ignore"):
        columns = {"x": x, "log": np.log(x + 1), "late": np.where(np.arange(n) == n - 9, np.inf, x)}
    report = ss.analyze(columns, times=times, **SKIP)
    for name, column in columns.items():
        alone = ss.analyze({name: column}, times=times, **SKIP).metrics[name]
        assert figures(report.metrics[name]) == pytest.approx(figures(alone), rel=1e-9)
    invalid = np.count_nonzero(x <= -1)
    assert (report.n, report.metrics["x"].skipped, report.metrics["log"].skipped) == (n, 0, invalid)
    assert f"{invalid:,} invalid values skipped" in report.metrics["log"].reason


def test_a_metric_that_is_never_valid_holds_up_the_stop_and_spoils_no_other():
    report = ss.run([{"a": noise(5000), "b": np.full(5000, np.nan)}], chunks=True, **SKIP)
    assert (report.status, report.waiting) == ("exhausted", ("b",))
    assert (report.metrics["b"].cause, report.metrics["a"].grade) == ("no_data", "trusted")
    assert ss.Report.from_json(report.to_json()) == report
    assert "nan" not in str(report)


def test_a_chain_with_no_valid_value_of_a_metric_is_named():
    chains = noise(12_000).reshape(2, -1, 2)
    chains[1, :, 1] = np.nan
    report = ss.analyze(chains=chains, **SKIP)
    assert (report.waiting, report.metrics["x1"].chain) == (("x1",), 1)


def test_discard_counts_the_rows_that_were_skipped():
    x = np.r_[np.full(500, np.nan), noise(4000) + 9 * (np.arange(4000) < 100)]
    report = ss.analyze(x, **SKIP)
    assert report.discard == report.truncation + 500
    assert np.isfinite(x[report.subsample()]).all() and report.subsample()[-1] > 4490


@given(st.lists(st.integers(1, 3999), max_size=5), st.booleans())
def test_chunking_and_saving_change_nothing(edges, singly):
    rows = noise(12_000).reshape(-1, 3)
    rows[1500::7, 1] = rows[3::50] = np.nan
    whole, parts = ss.Monitor(**SKIP), ss.Monitor(**SKIP)
    expected, events = whole.update_many(rows), []
    for part in np.split(rows, sorted(edges)):
        if singly and len(part) < 300:
            events += [event for row in part for event in parts.update(row)]
        else:
            events += parts.update_many(part)
        parts = ss.Monitor.from_bytes(parts.to_bytes())
    assert (events, parts.report()) == (expected, whole.report())
