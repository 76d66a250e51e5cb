import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from series import noise

import steadystream as ss

COLUMNS = {"a": noise(300) + 5, "b": noise(300, 1) + 5}


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("mean(a) / mean(wiat)", "wiat", "the metrics are 'a', 'b', 'wait'"),
        ("mean('é') + mean(a)", "'é'", "no metric 'é'"),
        ("2 * meen(a)", "meen", "the functions are mean, var, sd"),
        ("mean(a) / b", "b", "must be inside"),
        ("mean(a > mean(a))", "mean(a))", "inside another"),
        ("mean(a) > 1", "mean(a) > 1", "acts on each observation"),
        ("quantile(a, 95)", "95", "between 0 and 1"),
        ("cov(a)", "cov", "takes 2 arguments"),
        ("mean(a ^ 2)", "a ^", "the operators are"),
        ("mean(Total Energy)", "Total", "needs quotes"),
        ("mean(a) # + mean(b)", "#", "needs quotes"),
        ("1 + 2", "1", "no metric"),
    ],
)
def test_a_mistake_is_pointed_at_and_nothing_is_taken(text, place, words):
    monitor = None
    with pytest.raises(ss.InputError, match=words) as caught:
        monitor = ss.Monitor(stats={"s": text})
        monitor.update({"a": 1, "b": 2, "wait": 3})
    _, shown, mark = str(caught.value).splitlines()
    assert shown[mark.index("^") :].startswith(place)
    assert monitor is None or monitor.n == 0


@pytest.mark.parametrize(
    "text",
    [
        "__import__('pathlib').Path('{file}').touch()",
        "mean(open('{file}', 'w'))",
        "mean(a.__class__.__base__.__subclasses__())",
        "mean((lambda: 1)())",
        "mean([a for a in b])",
        "mean(f'{{a}}')",
        "mean(a := 1)",
        "mean(*a)",
        "mean(a) * 1e999",
        "mean(a)\0",
        "-" * 400 + "mean(a)",
        "(" * 240 + "mean(a)" + ")" * 240,
        "mean(a) + " * 10**5 + "1",
    ],
    ids=lambda text: repr(text[:30]),
)
def test_code_and_excess_are_refused(text, tmp_path):
    with pytest.raises(ss.InputError):
        ss.analyze(COLUMNS, stats={"s": text.format(file=tmp_path / "ran")})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["p.x", "theta[0]", "µ", r"'dH/d\xl\f{} = 0 # é'", '"lambda"'])
def test_names_as_files_and_samplers_spell_them(name):
    report = ss.analyze({name.strip("'\""): noise(99)}, stats={"s": f"2 * mean({name})"}, warmup=0)
    assert report.metrics["s"].value == pytest.approx(2 * noise(99).mean())


@pytest.mark.parametrize(
    "options",
    [
        {"quantiles": [95]},
        {"quantiles": "0.5"},
        {"quantiles": np.linspace(0.1, 0.9, 21)},
        {"stats": ["var(a)"]},
        {"stats": {"s": np.var}},
        {"stats": {"a": "var(a)"}},
        {"stats": {str(i): "var(a)" for i in range(101)}},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(ss.InputError, match=r"quantiles|stat"):
        ss.analyze(COLUMNS, **options)


WORDS = (
    "mean var sd cov quantile median log exp atan2 a b 'a' ( ) ) , + - * / ** > and 0 0.5 9e99 ["
)


@settings(max_examples=400)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS.split()), max_size=12).map(" ".join))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(ss.InputError):
        assert list(ss.analyze(COLUMNS, stats={"s": text}).metrics) == ["a", "b", "s"]


def combined(leaves):
    def grow(parts):
        unary = st.tuples(st.sampled_from(["abs", "sqrt", "log", "exp", "sin", "-"]), parts)
        binary = st.tuples(parts, st.sampled_from(["+", "-", "*", "/", "**"]), parts)
        return unary.map("{0[0]}({0[1]})".format) | binary.map("({0[0]} {0[1]} {0[2]})".format)

    return st.recursive(leaves, grow, max_leaves=4)


TERMS = combined(st.sampled_from(["a", "b"]))
AGGREGATES = st.tuples(st.sampled_from(["mean", "var", "sd"]), TERMS).map("{0[0]}({0[1]})".format)


@settings(max_examples=150)
@given(combined(AGGREGATES))
def test_any_sound_expression_means_what_it_does_in_numpy(text):
    found = ss.analyze(COLUMNS, stats={"s": text}, warmup=0).metrics["s"]
    names = {name: getattr(np, name) for name in ("abs", "sqrt", "log", "exp", "sin", "mean")}
    names |= {"var": lambda x: np.var(x, ddof=1), "sd": lambda x: np.std(x, ddof=1)}
    with np.errstate(all="ignore"):
        expected = eval(text, names | COLUMNS)
    if not np.isfinite(expected):
        assert not found.trusted
    elif found.trusted:
        assert found.value == pytest.approx(expected, rel=1e-6, abs=1e-6 * found.half_width)
