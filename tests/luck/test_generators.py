"""The watched generators give their parents' draws, and luck whose mean is zero."""

import copy
import pickle
import random

import numpy as np
import pytest
from scipy import stats

import steadystream as ss
from steadystream.luck import _numpy_generator, _python_random
from steadystream.luck._ledger import MOST_SITES

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")
NUMPY = {
    "beta": (2, 5),
    "binomial": (10, 0.3),
    "chisquare": (3,),
    "dirichlet": ([1, 2, 3],),
    "exponential": (2,),
    "f": (3, 12),
    "gamma": (2, 3),
    "geometric": (0.2,),
    "gumbel": (1, 2),
    "hypergeometric": (7, 13, 5),
    "integers": (3, 9),
    "laplace": (1, 2),
    "logistic": (1, 2),
    "lognormal": (1, 0.5),
    "logseries": (0.6,),
    "multinomial": (9, [0.2, 0.3, 0.0]),
    "multivariate_hypergeometric": ([4, 5, 9], 6),
    "negative_binomial": (3, 0.4),
    "noncentral_chisquare": (3, 2),
    "noncentral_f": (3, 12, 2),
    "normal": (1, 2),
    "pareto": (5,),
    "poisson": (4,),
    "power": (3,),
    "random": (),
    "rayleigh": (2,),
    "standard_exponential": (),
    "standard_gamma": (2,),
    "standard_normal": (),
    "standard_t": (5,),
    "triangular": (1, 2, 6),
    "uniform": (2, 5),
    "vonmises": (0, 2),
    "wald": (2, 3),
    "weibull": (1.5,),
    "zipf": (6,),
}
PYTHON = {
    "betavariate": (2, 5),
    "binomialvariate": (10, 0.3),
    "choice": ([1, 2.5, 30],),
    "expovariate": (2,),
    "gammavariate": (2, 3),
    "gauss": (1, 2),
    "lognormvariate": (1, 0.5),
    "normalvariate": (1, 2),
    "paretovariate": (5,),
    "randint": (3, 9),
    "randrange": (20, 3, -4),
    "triangular": (1, 6, 2),
    "uniform": (2, 5),
    "weibullvariate": (2, 1.5),
    "random": (),
}


def luck_of(rng):
    ledger = rng._watcher.ledger
    return dict(zip(ledger.names, ledger.sums, strict=True))


def assert_no_bias(rng, draws):
    errors = np.atleast_1d(np.std(draws, axis=0)) * len(draws) ** 0.5
    assert len(luck_of(rng)) == len(errors)
    assert (np.abs(list(luck_of(rng).values())) < 4.5 * errors).all()


def test_every_distribution_is_tried():
    assert NUMPY.keys() == _numpy_generator._MEANS.keys()
    assert PYTHON.keys() == {*_python_random._MEANS, "random"}


@pytest.mark.parametrize("name", NUMPY)
def test_numpy_scalars_and_arrays(name):
    one_by_one, at_once, plain = ss.Generator(1), ss.Generator(2), np.random.default_rng(1)
    draws = [getattr(one_by_one, name)(*NUMPY[name]) for _ in range(1000)]
    assert np.array_equal(draws, [getattr(plain, name)(*NUMPY[name]) for _ in range(1000)])
    assert_no_bias(one_by_one, draws)
    assert_no_bias(at_once, getattr(at_once, name)(*NUMPY[name], size=200_000))


@pytest.mark.parametrize("name", [each for each in PYTHON if hasattr(random.Random, each)])
def test_the_standard_librarys(name):
    rng, plain = ss.Random(1), random.Random(1)
    draws = [getattr(rng, name)(*PYTHON[name]) for _ in range(20_001)]
    assert draws == [getattr(plain, name)(*PYTHON[name]) for _ in range(20_001)]
    assert rng.getstate() == plain.getstate()
    assert_no_bias(rng, draws)


def test_luck_is_exactly_the_draws_less_their_means():
    rng = ss.Generator(1)
    pair = rng.exponential([1, 5])
    many = rng.normal(loc=np.arange(100), scale=2)
    whole = rng.integers(5, endpoint=True)
    expected = [*(pair - [1, 5]), (many - np.arange(100)).sum(), whole - 2.5]
    assert list(luck_of(rng).values()) == pytest.approx(expected)


def test_what_has_no_finite_variance_passes_unwatched():
    rng, other = ss.Generator(1), ss.Random(1)
    rng.standard_cauchy(), rng.pareto(2), rng.standard_t([2, 9]), rng.zipf(3), rng.vonmises(1, 1)
    rng.lognormal(0, 40), rng.permutation(5), rng.normal(size=0), rng.weibull(0)
    other.paretovariate(1.5), other.getrandbits(9), other.randrange(10**400)
    assert luck_of(rng) == luck_of(other) == {}


@pytest.mark.parametrize(
    ("kind", "pick", "mean"),
    [
        (ss.Generator, lambda rng: rng.choice([1, 2, 30], p=[0.5, 0.4, 0.1]), 4.3),
        (ss.Generator, lambda rng: rng.choice(np.array([1.0, 2, 30]), 50), 11),
        (ss.Generator, lambda rng: rng.choice(3, p=[0.5, 0.4, 0.1]), 0.6),
        (ss.Generator, lambda rng: rng.choice(40, 20, replace=False), 19.5),
        (ss.Random, lambda rng: rng.choices([1, 2, 30], [5, 4, 1]), 4.3),
        (ss.Random, lambda rng: rng.choices([1, 2, 30], cum_weights=[5, 9, 10], k=50), 4.3),
    ],
)
def test_a_choice_among_numbers_is_watched_by_its_value(kind, pick, mean):
    rng = kind(1)
    luck = sum(np.sum(np.subtract(pick(rng), mean)) for _ in range(20))
    (found,) = (each for name, each in luck_of(rng).items() if name.startswith("choice"))
    assert found == pytest.approx(luck)
    assert all("at test_generators.py:" in name for name in luck_of(rng))


def test_a_choice_whose_mean_is_unknown_has_no_luck_of_its_own():
    rng, other = ss.Generator(1), ss.Random(1)
    for _ in range(20):
        rng.choice(["1", "2"]), rng.choice([1, None]), rng.choice(np.eye(3))
        rng.choice(3, 2, replace=False, p=[0.5, 0.4, 0.1])
        other.choice([1, True, 5]), other.choice([1, "a"]), other.choices([[1], [2]])
    assert not any(name.startswith("choice") for name in luck_of(rng) | luck_of(other))


def test_other_methods_give_the_same_draws():
    def drawn(rng):
        cards = list(range(20))
        rng.shuffle(cards)
        return cards, rng.choice(cards), rng.sample(cards, 3), rng.choices(cards, k=3)

    assert drawn(ss.Random(1)) == drawn(random.Random(1))
    assert isinstance(ss.Random(), random.Random)
    rng, plain = ss.Generator(1), np.random.default_rng(1)
    assert np.random.default_rng(rng) is rng and rng.bytes(9) == plain.bytes(9)
    assert rng.choice(3, p=[0.2, 0.3, 0.5]) == plain.choice(3, p=[0.2, 0.3, 0.5])
    assert rng.spawn(2)[1].spawn(1)[0].random() == plain.spawn(2)[1].spawn(1)[0].random()


def test_each_call_each_caller_of_a_helper_and_each_child_is_a_site():
    rng = ss.Generator(1)

    def helper(source):
        return source.random()

    def model():
        children = rng.spawn(2)
        while True:
            yield rng.normal() + rng.normal() + helper(rng) + helper(rng)
            for child in children:
                child.poisson(3)

    for _, _ in zip(range(500), model(), strict=False):
        pass
    kinds = [name.split()[0] for name in luck_of(rng)]
    assert kinds == ["normal", "normal", "random", "random", "poisson", "poisson"]
    assert all("test_generators.py:" in name for name in luck_of(rng))


def test_scipys_draws_belong_to_the_line_that_asked_for_them():
    rng = ss.Generator(1)
    first = stats.expon(scale=3).rvs(random_state=rng)
    second = stats.expon.rvs(size=50, random_state=rng)
    assert list(luck_of(rng).values()) == pytest.approx([first / 3 - 1, second.sum() - 50])
    assert all("test_generators.py:" in name for name in luck_of(rng))


def test_memory_is_bounded_however_many_children_there_are():
    rng = ss.Generator(1)
    for child in rng.spawn(2000):
        child.normal(size=16)
    assert len(luck_of(rng)) == MOST_SITES


@pytest.mark.parametrize("kind", [ss.Generator, ss.Random])
@pytest.mark.parametrize("twin", [copy.deepcopy, lambda rng: pickle.loads(pickle.dumps(rng))])
def test_a_copy_goes_on_alike(kind, twin):
    rng = kind(1)
    rng.random()
    other = twin(rng)
    assert len({each.uniform(0, 1) for each in (rng, other)}) == 1
    assert type(other) is kind and luck_of(other) == luck_of(rng) and len(luck_of(rng)) == 2
