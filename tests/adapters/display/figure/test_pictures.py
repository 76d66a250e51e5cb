import io
import json
import re

import numpy as np
import pytest

import steadystream as ss
from steadystream.adapters.display import describe_method, write_html
from steadystream.adapters.display.figure._panels import panels
from steadystream.adapters.display.page._views import metric_view
from steadystream.engine import INTERVAL_RULES, WARMUP_RULES, has_pictures

pytest.importorskip("plotly")
pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_the_pictures_show_the_data_and_the_report(ar):
    series = ar(2**14, start=40) + 5
    report = ss.analyze(series, abs_precision=0.1)
    whole, start, estimate, mser, cusum, _ = panels(report, "x")
    trace = whole.marks[0].y
    np.testing.assert_allclose(trace, series.reshape(len(trace), -1).mean(axis=1))
    assert report.truncation > 0
    for panel in (whole, start, mser):
        assert [shade.end for shade in panel.shades] == [report.truncation]
    band, mean, *targets = estimate.marks
    assert mean.y[-1] == pytest.approx(report.mean, abs=report.half_width / 10)
    assert band.top[-1] - band.y[-1] == pytest.approx(2 * report.half_width)
    assert [mark.y[0] - report.mean for mark in targets] == pytest.approx([-0.1, 0.1])
    assert cusum.marks[0].x[0] >= report.truncation


def test_a_live_run_shows_its_estimate_at_each_check(ar):
    events = []
    report = ss.run(iter(ar(10**5).tolist()), abs_precision=0.04, on_event=events.append)
    band, mean, *_ = panels(report, "x")[2].marks
    checks = [event.n for event in events if isinstance(event, ss.Continue | ss.Stop)]
    assert mean.x.tolist() == checks
    assert (band.y[-1], band.top[-1]) == pytest.approx((report.low, report.high))


def test_a_view_does_not_grow_with_the_run(ar):
    monitor, block, sizes = ss.Monitor(auto_stop=False), ar(2**16), []
    for blocks in (1, 63):
        for _ in range(blocks):
            monitor.update_many(block)
        sizes.append(len(json.dumps(metric_view(monitor.report(), "x"))))
    assert sizes[1] < 1.5 * sizes[0]


def test_rounding_for_the_page_keeps_a_small_signal_on_a_large_level(ar):
    report = ss.analyze(ar(4096) + 1e9)
    sent = metric_view(report, "x")["panels"][0]["marks"][0]["y"]
    np.testing.assert_allclose(sent, panels(report, "x")[0].marks[0].y, rtol=0, atol=0.01)


def test_any_report_can_be_written(awkward, tmp_path):
    write_html(awkward, tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text()
    (run,) = json.loads(re.search(r'id="data">(.*?)</script>', page)[1])["runs"]
    assert [metric["name"] for metric in run["metrics"]] == list(awkward.metrics)
    assert all(len(metric["panels"]) == 6 * has_pictures(awkward) for metric in run["metrics"])


@pytest.mark.filterwarnings("error::UserWarning")
def test_any_report_is_plotted_or_says_why_not(awkward):
    if not has_pictures(awkward):
        with pytest.raises(ss.InputError, match="no pictures"):
            awkward.plot()
    else:
        assert len(awkward.plot().axes) == 6


def test_plot_takes_the_slowest_metric_and_leaves_its_name_alone(ar, nasty):
    report = ss.analyze({"quick": ar(3000, phi=0), nasty: ar(3000)}, abs_precision=0.05)
    figure = report.plot()
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert figure.get_suptitle().startswith(nasty[:50])
    with pytest.raises(ss.InputError, match=r"no metric 'slow' among 'quick'"):
        report.plot("slow")


def test_write_html_refuses_other_things(tmp_path):
    with pytest.raises(ss.InputError, match="expected a Report"):
        write_html(ss.Monitor(), tmp_path / "out.html")


def test_every_rule_has_its_own_description(ar):
    options = [{"warmup": name} for name in [*WARMUP_RULES, 0, 100]]
    options += [{"interval": name} for name in INTERVAL_RULES if name != "auto"]
    sentences = [describe_method(ss.analyze(ar(2000), **each)) for each in options]
    assert len(set(sentences)) == len(options)
    assert not any("custom" in sentence for sentence in sentences)


def test_the_description_follows_the_report(ar, selection):
    class Halve:
        def truncation(self, series):
            return len(series) // 2, True

    chains = ar(8000, phi=0.2, metrics=2).T
    good = describe_method(ss.analyze(chains=chains, confidence=0.9, warmup=25))
    for words in ("25 observations", "2 chains", "90%", "R-hat", "After 16,000", "passed"):
        assert words in good
    assert "MSER" not in good
    bad = describe_method(ss.analyze(np.arange(2000.0), warmup=Halve()))
    assert "(Halve)" in bad
    assert "no interval is vouched for" in bad
    assert "passed" not in bad
    assert selection.reason in describe_method(selection)
