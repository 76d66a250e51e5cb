import json

import numpy as np
import pytest
from series import noise

import steadystream as ss
from steadystream._wording import figure


@pytest.mark.parametrize("x", [[], [1.0], noise(3000), noise(3000).reshape(-1, 2), np.ones(50)])
def test_a_report_goes_to_and_from_json(x):
    report = ss.analyze(x)
    assert ss.Report.from_json(report.to_json()) == report


def test_json_has_the_documented_names():
    report = ss.analyze(noise(3000))
    plain = json.loads(report.to_json())
    assert (plain["status"], plain["n"], plain["mean"]) == ("converged", 3000, report.mean)
    fields = {"mean", "low", "high", "half_width", "truncation", "ess", "rhat"}
    assert fields <= plain["metrics"]["x"].keys()


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"status": "done"}', '{"format": 99}'])
def test_other_json_is_refused(text):
    with pytest.raises(ss.InputError, match="cannot read this as a report"):
        ss.Report.from_json(text)


def test_names_stay_text():
    report = ss.analyze({"<script>\x1b[2J": noise(100)})
    assert "\x1b" not in str(report)
    assert "<script>" not in report._repr_html_()
    assert "&lt;script&gt;" in report._repr_html_()


def test_a_long_table_is_cut_short():
    lines = str(ss.analyze(noise(5000).reshape(-1, 100))).splitlines()
    assert len(lines) < 60
    assert lines[54].startswith("... and 50 more metrics: ")


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (9.12345, 0.43, "9.12"),
        (-27936.37, 250, "-27940"),
        (-0.0001, 0.05, "0.000"),
        (1.23456e-9, 2e-11, "1.235e-09"),
        (None, None, "-"),
    ],
)
def test_digits_match_the_interval(value, half_width, text):
    assert figure(value, half_width) == text
