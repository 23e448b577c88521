import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from sklearn.preprocessing import PolynomialFeatures

from estimator import DictionarySpice, InvalidInputError, Polynomial, dumps, loads
from tests.plants import codes
from tests.scenes import gaussian, published


def fitted(x, y, degree, inputs=1, origin=None, intercept=True):
    model = DictionarySpice(Polynomial(inputs, degree=degree, origin=origin), intercept=intercept)
    model.observe(x, y)
    return model


def certified(name):
    """x, y and NIST's coefficients, from the constant up."""
    lines = published(f"nist/{name}.dat").read_text().splitlines()
    answer = [float(line.split()[1]) for line in lines[30:60] if re.match(r"\s*B\d", line)]
    return *np.loadtxt(lines[60:]).T[::-1], np.array(answer)


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_terms_are_those_of_scikit_learn(dtype):
    x = gaussian(np.random.default_rng(0), (50, 3), dtype)
    theirs = PolynomialFeatures(4, include_bias=False).fit(x.real)
    model = DictionarySpice(Polynomial(list("abc"), degree=4), dtype)
    assert_allclose(model.rows(x), (x[:, None] ** theirs.powers_).prod(axis=2))
    terms = model.dictionary.components(np.ones(model.p))
    assert [term["powers"] for term in terms] == theirs.powers_.tolist()
    names = [name.replace(" ", "*") for name in theirs.get_feature_names_out(list("abc"))]
    assert [term["term"] for term in terms] == names

    cut = loads(dumps(model))
    model.observe(x, x[:, 0])
    for row in x:
        cut.observe(row, row[0])
    assert dumps(loads(dumps(cut))) == dumps(model)


def test_names_that_look_like_formulas_stay_apart():
    names = Polynomial(["a", "b", "a*b", "m/s"], degree=2, origin=[0, 20, 0, 0]).column_names()
    assert len(set(names)) == 14
    assert {"(a*b)", "a*(b-20)", "m/s", "(m/s)^2", "(b-20)^2"} < set(names)


def test_a_thermistor_is_calibrated_as_by_least_squares():
    celsius = np.arange(-15.0, 126, 5)
    ohms = 1e4 * np.exp(3950 * (1 / (celsius + 273.15) - 1 / 298.15))
    model = fitted(volts := 3.3 * ohms / (ohms + 4700), celsius, 5)
    best = np.abs(np.polyval(np.polyfit(volts, celsius, 5), volts) - celsius).max()
    for estimate in (model.auto(), model.refit()):
        assert np.abs(model.predict(volts, estimate) - celsius).max() < 1.1 * best


@pytest.mark.parametrize("name", ["Wampler1", "Wampler3", "Pontius"])
def test_nists_polynomials_need_only_their_degree(name):
    x, y, answer = certified(name)
    estimate = fitted(x, y, len(answer) - 1).ls()
    assert_allclose([estimate.intercept, *estimate.theta], answer, 1e-6)
    assert "ill_conditioned" not in codes(estimate)


def test_auto_is_as_exact_as_least_squares_on_a_curve_with_no_noise():
    x = np.arange(21.0)
    for answer in (np.ones(6), 0.1 ** np.arange(6)):  # NIST's Wampler1 and Wampler2
        estimate = fitted(x, np.polyval(answer[::-1], x), 5).auto()
        assert_allclose([estimate.intercept, *estimate.theta], answer, 1e-6)


def test_filip_is_warned_of_and_then_right_about_the_origin_that_the_warning_names():
    x, y, answer = certified("Filip")
    model = fitted(x, y, 10)
    for estimate in (model.online(), model.auto(), model.refit(), model.ls()):
        assert "ill_conditioned" in codes(estimate)
    origin = float(re.search(r"about (\S+),", model.auto().warnings[0].detail)[1])
    model = fitted(x, y, 10, origin=origin)
    assert codes(model.ls()) == []
    assert_allclose(model.predict(x, model.ls()), np.polyval(answer[::-1], x), atol=1e-6)


def test_a_curve_far_from_zero_is_right_or_warned_of():
    rng, right = np.random.default_rng(0), 0
    for _ in range(60):
        degree, middle, noise = (
            rng.integers(2, 6),
            10 ** rng.uniform(0, 4),
            10 ** -rng.uniform(1, 5),
        )
        near = rng.uniform(-1, 1, 200)
        truth = np.polyval(rng.normal(size=degree + 1), near)
        y = truth + noise * rng.normal(size=200)
        for origin in (None, middle):
            model = fitted(middle + near, y, degree, origin=origin)
            estimate = model.auto()
            is_right = np.std(model.predict(middle + near, estimate) - truth) < 0.6 * noise
            assert is_right or (codes(estimate) and not origin)
            right += is_right and not origin and not codes(estimate)
    assert right > 10


@pytest.mark.parametrize("noise", [0, 1])
def test_the_lorenz_systems_seven_terms_are_found_in_a_cubic_library(noise):
    def slopes(_, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    path = solve_ivp(slopes, (0, 10), [-8, 7, 27], t_eval=np.arange(0, 10, 0.005), rtol=1e-6).y
    measured = slopes(0, path) + noise * np.random.default_rng(0).normal(size=path.shape)
    laws = [{"x": -10, "y": 10}, {"x": 28, "y": -1, "x*z": -1}, {"x*y": 1, "z": -8 / 3}]
    for values, law in zip(measured, laws, strict=True):
        model = fitted(path.T, values, 3, list("xyz"))
        terms = {term["term"]: term["value"] for term in model.components(model.auto())}
        assert terms == pytest.approx(law, rel=0.02)


@pytest.mark.parametrize("dtype", [float, complex])
def test_an_input_whose_powers_overflow_is_refused_and_the_largest_is_not(dtype):
    model = DictionarySpice(Polynomial(["a", "b"], degree=5), dtype, intercept=True, robust=True)
    with pytest.raises(InvalidInputError, match="row 1: the input 'b' is too large"):
        model.observe([[1, 2], [1, -1.1e20]], [1, 2])
    assert model.n == 0
    model.observe([[9.9e19, -9.9e19], [1, 2], [-9.9e19, 0]], [1, 2, 3], 1e30)
    assert np.isfinite(loads(dumps(model)).auto().theta).all()


@pytest.mark.parametrize(("intercept", "low", "high"), [(1, 5, 9), (0, -9, 0), (0, -4, 4)])
def test_an_estimate_says_where_its_inputs_lie(intercept, low, high):
    x = np.linspace(low, high, 500)
    (found,) = fitted(x, x**2, 2, "v", intercept=intercept).ls().inputs
    assert [found["low"], found["high"]] == pytest.approx([low, high], abs=0.02)


@pytest.mark.parametrize("levels", [[0, 1], [1, 2], [-1, 1], [10, 20, 30]])
def test_an_input_with_few_values_has_no_powers_that_repeat_lower_ones(levels):
    random = np.random.default_rng(0)
    on, t = random.choice(levels, 300), random.normal(size=300)
    model = DictionarySpice(Polynomial(["on", "t"], degree=3), intercept=True)
    model.observe({"on": on, "t": t}, 2 * on + on * t + 0.1 * random.normal(size=300))
    for estimate in (model.auto(), model.ls()):
        terms = dict(zip(estimate.features, estimate.theta, strict=True))
        assert (terms["on"], terms["on*t"]) == pytest.approx((2, 1), abs=0.06)
        assert (terms[f"on^{len(levels)}"], estimate.warnings) == (0, ())
