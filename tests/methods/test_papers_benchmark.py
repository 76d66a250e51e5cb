import json

import papers
import pytest
from paper_tables.cells import Cell, Expected


@pytest.mark.parametrize(
    ("expected", "ours", "verdict"),
    [
        (Expected(1.0, 1.3), 1.05, "agrees"),
        (Expected(1.0, 1.3), 1.3, "OUTSIDE"),
        (Expected(1.0, 2.0, "a misprint"), 2.0, "differs"),
        (Expected(1.0, 2.0, "a misprint"), 3.0, "OUTSIDE"),
        (Expected(None, 2.0), 2.0, "matches"),
        (Expected(None, 2.0), float("nan"), "OUTSIDE"),
    ],
)
def test_verdicts(expected, ours, verdict):
    assert Cell("", expected, ours, tolerance=0.1).verdict == verdict


def test_every_table_is_regenerated(shared):
    values = json.loads((shared / "reference-values.json").read_text())
    for paper, module in papers.PAPERS.items():
        assert module.TABLES.keys() == values[paper].keys() - {"note", "bias_functions"}


def test_a_wrong_figure_fails_the_run(tmp_path, capsys):
    values = {paper: dict.fromkeys(module.TABLES) for paper, module in papers.PAPERS.items()}
    path = tmp_path / "values.json"
    for published, status, verdict in ((3.312, 0, "agrees"), (3.4, 1, "OUTSIDE")):
        case = {"K": 6, "p_star": 0.9, "n0": 7, "published": published, "reproduced": 3.312147}
        values["Dickinson 1983"]["dudewicz_dalal_h"] = {"cases": [case]}
        path.write_text(json.dumps(values))
        assert papers.main([str(path), "--only", "dalal_h"]) == status
        row = next(line for line in capsys.readouterr().out.splitlines() if "K=6" in line)
        assert row.endswith(f"| {verdict} |")
