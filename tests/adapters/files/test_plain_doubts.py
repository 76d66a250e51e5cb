"""Plain tables that may mean something else, which the report itself must say."""

import io

import numpy as np
import pytest
from loading import Pipe, command, judge, saved, series_of

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")


def headerless(*columns):
    file = io.StringIO()
    np.savetxt(file, np.column_stack(columns), "%.6g")
    return file.getvalue()


def of_other_readings(report):
    return [note for note in report.notes if "pass --" in note]


@pytest.mark.parametrize(("rows", "parameters"), [(3000, 1), (3000, 20), (12_000, 3)])
def test_a_headerless_chain_with_fractional_weights_gets_both_means(tmp_path, rows, parameters):
    """Draws about 0, reweighted to a posterior whose first parameter has the mean 0.5."""
    draws = np.random.default_rng(1).normal(size=(rows, parameters))
    posterior = ((draws - 0.5 * np.eye(parameters)[0]) ** 2).sum(axis=1) / 2
    path = saved(tmp_path, headerless(np.exp(draws[:, 0] / 2), posterior, draws), "chain.txt")
    (note,) = of_other_readings(judge(path, columns="x2"))
    means = [float(part.split()[0]) for part in note.split("about ")[1:]]
    tolerance = 4 * (1.6 / rows) ** 0.5
    assert means == pytest.approx([0, 0.5], abs=tolerance)
    assert note.endswith("pass --weights x0.")
    weighted = command("analyze", path, "-c", "x2", "--weights", "x0").report
    assert weighted.mean == pytest.approx(0.5, abs=tolerance)
    assert of_other_readings(weighted) == []


def test_a_positive_first_column_that_goes_with_the_others_is_no_weight():
    rng = np.random.default_rng(2)
    wait, service = rng.exponential(size=(2, 4000))
    heat, noise = rng.normal(size=(2, 4000))
    for columns in (
        (wait, service, wait + service),
        (wait + service, wait, service),
        (wait, wait + service, service, noise),
        (300 + 30 * heat, 9 * heat + noise, heat - noise),
        (np.exp(heat), np.exp(heat + noise), np.exp(heat + service / 4)),
        (wait, 0 * wait, 2 * wait),
    ):
        assert of_other_readings(judge(headerless(*columns))) == []


SETS = np.random.default_rng(3).normal(5, 1, (3, 400)).round(3)


def data_sets(row, gap):
    blocks = ("".join(row.format(i=i, x=x) + "\n" for i, x in enumerate(each)) for each in SETS)
    return gap.join(blocks) + "\n"


@pytest.mark.parametrize("row", ["{x}", "{i} {x}", "{i}.5,{x}"])
@pytest.mark.parametrize("gap", ["\n", "\n\n", "\n\n# at the next temperature in the list\n"])
def test_data_sets_between_blank_lines_are_told_of_and_can_be_parted(row, gap):
    text = data_sets(row, gap)
    (note,) = of_other_readings(judge(text))
    assert "3 data sets" in note and "--by 'data set'" in note
    assert list(series_of(Pipe(text.encode()), by="data set").values()) == SETS.tolist()
    for flag in {"by": "data set"}, {"chain": "data set"}, {"by": "none"}:
        assert of_other_readings(judge(text, **flag)) == []
    assert judge(text, chain="data set").chains == 3


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{x}\n\n" for x in SETS[0]),
        "".join("\n" * (i % 50 == 0) + f"{i} {x}\n" for i, x in enumerate(SETS[0])),
        "x\n\n" + data_sets("{x}", "# flushed\nWarning: slow\n"),
        "x,remark\n" + data_sets("{x},fine", '5,"on\nthree\nlines"\n'),
    ],
    ids=["spaced out", "steps carry on", "messages", "quoted line breaks"],
)
def test_other_gaps_between_rows_make_no_data_sets(text):
    assert of_other_readings(judge(text)) == []
