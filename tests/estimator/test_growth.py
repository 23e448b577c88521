"""Categories and sparse names, against models that had every column from the start."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from olspice import InvalidInputError, InvalidStateError, MergeError, OnlineSpice, dumps, loads
from tests.growth import SETTINGS, growing
from tests.states import altered

KINDS = list(SETTINGS)


def grown(kind, stream, **options):
    model = OnlineSpice(**SETTINGS[kind], dtype=stream.values.dtype, **options)
    model.update(stream.records, stream.values, stream.weights)
    return model


def whole(names, stream, **options):
    model = OnlineSpice(features=names, dtype=stream.values.dtype, **options)
    model.update(stream.rows(names), stream.values, stream.weights)
    return model


def codes(estimate):
    return [warning.code for warning in estimate.warnings]


def differences(estimate, name):
    category = next(each for each in estimate.categories if each.name == name)
    return category.baseline, {each.label: each.difference for each in category.labels}


@pytest.mark.parametrize("seed", range(24))
def test_a_model_that_grew_equals_one_that_had_all_its_columns_from_the_start(seed):
    random, kind = np.random.default_rng(seed), KINDS[seed % 2]
    stream = growing(
        kind, seed, labels=random.integers(3, 90), dtype=(float, complex)[seed % 3 == 0]
    )
    options = {
        "intercept": bool(random.integers(2)),
        "sweeps": int(random.integers(3)),
        "forgetting": (1, 0.995)[seed % 5 == 0],
    }
    model = grown(kind, stream, **options)
    ours = model.exact()
    other = whole(ours.features, stream, **options)
    theirs, rows = other.exact(), stream.rows(ours.features)
    assert_allclose(model.statistics().gram, other.statistics().gram, atol=1e-9)
    assert_allclose(ours.objective, theirs.objective, rtol=1e-9)
    assert_allclose(ours.predict(stream.records), theirs.predict(rows), atol=1e-5)
    assert_allclose(model.online().predict(stream.records), other.online().predict(rows), atol=1e-7)
    if kind == "sparse":  # With a full set of labels, more than one theta is optimal.
        assert_allclose(ours.theta, theirs.theta, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sweeps", [0, 1])
def test_the_state_depends_on_neither_the_batches_nor_a_restart(kind, sweeps):
    stream = growing(kind, 1, n=1800, labels=150)
    stream.values[[5, 700]] = 9999
    options = {"intercept": True, "robust": True, "history": True, "sweeps": sweeps}
    model = OnlineSpice(**SETTINGS[kind], **options)
    borders = [*range(30), *np.random.default_rng(0).integers(30, 1800, 12), 1800]
    for start, stop in itertools.pairwise(sorted(set(borders))):
        part = stream[start:stop]
        model.update(part.records, part.values, part.weights)
        model = loads(dumps(model))
    assert dumps(model) == dumps(grown(kind, stream, **options))


@pytest.mark.parametrize("kind", KINDS)
def test_a_robust_model_learns_new_columns_and_sets_glitches_aside(kind):
    stream = growing(kind, 2, n=3000, labels=60)
    told = grown(kind, stream, intercept=True).auto()
    truth = stream.rows(told.features) @ [stream.effects[name] for name in told.features]
    stream.values[::97] = 3.4e38
    found = grown(kind, stream, intercept=True, robust=True).auto()
    errors = [np.std(each.predict(stream.records) - truth) for each in (found, told)]
    assert 31 <= found.set_aside < 60
    assert errors[0] < 1.5 * errors[1]


@pytest.mark.parametrize("kind", KINDS)
def test_a_history_follows_the_growth(kind):
    stream = growing(kind, 3, n=3000, labels=70)
    model = grown(kind, stream, intercept=True, history=True)
    early = model.ls(samples=(1, 512))
    alone = grown(kind, stream[:512], intercept=True).ls()
    assert early.features == model.exact().features
    assert_allclose(early.theta[: len(alone.theta)], alone.theta, atol=1e-9)
    assert not early.theta[len(alone.theta) :].any()
    assert model.auto(window="auto").n_used == 3000

    model.discard(1, 512)
    rest = whole(early.features, stream[512:], intercept=True)
    assert_allclose(loads(dumps(model)).exact().objective, rest.exact().objective, rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, {"history": True, "sweeps": 0}, {"dtype": complex}])
def test_a_merge_matches_columns_by_name(kind, options):
    options = {"intercept": True} | options
    stream = growing(kind, 4, dtype=options.pop("dtype", float))
    model = grown(kind, stream[:100], **options)
    other = grown(kind, stream[:99:-1], **options)
    before = dumps(other)
    model.merge(other)
    assert dumps(other) == before
    merged = loads(dumps(model))
    expected = whole(merged.exact().features, stream, **options)
    assert_allclose(merged.statistics().gram, expected.statistics().gram, atol=1e-9)
    assert_allclose(merged.exact().objective, expected.exact().objective, rtol=1e-9)


@pytest.mark.parametrize("taker", [{"features": ["b", "a"]}, {"sparse": True}])
def test_fixed_features_are_merged_by_name_too(taker):
    model, other = (
        OnlineSpice(**given, robust=True) for given in (taker, {"features": ["a", "b"]})
    )
    rows = np.random.default_rng(0).normal(size=(400, 2))
    other.update(rows, rows @ [1, 5])
    for _ in range(2):
        model.merge(other)
    model = loads(dumps(model))
    model.update({"a": 1, "b": 1}, 6)
    found = model.ls()
    assert dict(zip(found.features, found.theta.round(9), strict=True)) == {"a": 1, "b": 5}
    assert found.n_used == 801
    with pytest.raises(MergeError, match="categories"):
        model.merge(OnlineSpice(features=["a", "b"], categories=["b"], robust=True))


def test_labels_that_differ_in_padding_or_case_or_type_are_one():
    model = OnlineSpice(features=["k"], categories=["k"])
    labels = [
        " North ",
        "NORTH",
        "north\t",
        True,
        "TRUE",
        3,
        3.0,
        "3",
        "3.0",
        "007",
        7,
        "É",
        "E\u0301",
    ]
    model.update({"k": labels}, np.ones(len(labels)))
    assert model.ls().features == ["k=North", "k=true", "k=3", "k=007", "k=7", "k=É"]


@pytest.mark.parametrize(
    ("h", "cause"),
    [
        ([{"age": 1, "site": "new"}, {"site": "a"}], "row 1: 'age' is missing"),
        ([{"age": 1, "site": "new"}, {"age": 1}], "row 1: 'site' is missing"),
        ({"age": [1, 2], "site": ["new", " "]}, "row 1: 'site' is missing"),
        ({"site": ["new", "a"]}, "'age' is missing"),
        ({"age": [1, np.nan], "site": ["new", "a"]}, "row 1: 'age' is NaN"),
        ({"age": [1, "x"], "site": ["new", "a"]}, "row 1: 'age' is 'x', not a number"),
        ({"age": [1, 1j], "site": ["new", "a"]}, "row 1: 'age' is complex"),
        ({"age": [1, 2], "site": ["new", 2.5]}, "row 1: 'site' is 2.5, but a label"),
        ({"age": [1, 2, 3], "site": ["new", "a", "b"]}, "y has 2 values for 3 rows"),
    ],
)
def test_a_bad_sample_is_refused_and_adds_no_column(h, cause):
    model = OnlineSpice(features=["age", "site"], categories=["site"])
    before = dumps(model)
    with pytest.raises(InvalidInputError, match=cause):
        model.update(h, [1, 2])
    assert dumps(model) == before


def table(seed, n=400):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": random.normal(size=n)})
    frame["site"] = random.choice(list("abcd"), n, p=[0.2, 0.5, 0.2, 0.1])
    frame["shift"] = random.choice(["day", "night"], n, p=[0.3, 0.7])
    effects = frame.site.map({"a": 1, "b": 2, "c": 2, "d": 5}) + 3 * (frame["shift"] == "day")
    return frame, 10 + frame.age + effects + 0.5 * random.normal(size=n)


@pytest.mark.parametrize("intercept", [True, False])
def test_least_squares_gives_statsmodels_differences_from_the_most_frequent_label(intercept):
    frame, y = table(0)
    model = OnlineSpice(intercept=intercept)
    model.update(frame, y)
    formula = f"y ~ {int(intercept)} + C(site, Treatment('b')) + C(shift, Treatment('night')) + age"
    expected = smf.ols(formula, frame.assign(y=y)).fit()
    for estimate in (model.ls(), model.refit(keep=["site", "shift", "age"])):
        assert [each.baseline for each in estimate.categories] == [
            "b" if intercept else None,
            "night",
        ]
        for category in estimate.categories:
            for each in category.labels:
                if each.label != category.baseline:
                    term = next(t for t in expected.params.index if t.endswith(f"{each.label}]"))
                    assert_allclose(each.difference, expected.params[term])
                    assert_allclose(each.std_error, expected.bse[term])
    bounds = expected.get_prediction(frame[:3]).summary_frame()[["obs_ci_lower", "obs_ci_upper"]]
    assert_allclose(model.ls().interval(frame[:3]), bounds.T)


@pytest.mark.parametrize("seed", range(6))
def test_a_full_set_of_labels_gets_no_warning_in_any_estimate(seed):
    model = OnlineSpice(intercept=bool(seed))
    model.update(*table(seed))
    estimates = [model.auto(), model.refit(), model.ls(), model.lasso(1), model.ridge(0.01)]
    for estimate in [*estimates, *[model.online(), model.exact()] * bool(seed)]:
        assert codes(estimate) == [], estimate
        assert differences(estimate, "shift") == (
            "night",
            {"day": pytest.approx(3, 0.1), "night": 0},
        )


def test_where_only_the_most_frequent_label_stands_out_another_is_the_baseline():
    random = np.random.default_rng(0)
    sites = random.choice(30, 600, p=np.r_[0.13, np.full(29, 0.03)])
    model = OnlineSpice(features=["site"], categories=["site"], intercept=True)
    model.update({"site": sites}, 4 * (sites == 0) + random.normal(size=600))
    found = model.auto()
    assert [found.features[i] for i in found.support] == ["site=0"]
    assert differences(model.ls(), "site")[0] == "0"
    assert len(model.auto(keep="site").support) == 29


def test_a_kept_label_is_never_the_baseline_and_nonnegative_takes_the_lowest():
    model = OnlineSpice(intercept=True)
    model.update(*table(1))
    kept = model.refit(keep=["site= B"])
    assert kept.features.index("site=b") in kept.support
    baseline, found = differences(model.ls(nonnegative=True), "site")
    assert (baseline, found["d"]) == ("a", pytest.approx(4, 0.1))


def test_an_unseen_label_warns_and_is_predicted_as_the_average():
    frame, y = table(2)
    model = OnlineSpice(intercept=True)
    model.update(frame, y)
    estimate = model.ls()
    everywhere = estimate.predict(frame.assign(age=1, shift="day"))
    with pytest.warns(UserWarning, match="unseen_level.*'site=Z'"):
        assert_allclose(
            estimate.predict({"age": 1, "site": "Z", "shift": "DAY"}), everywhere.mean()
        )


def test_a_sparse_model_can_be_read_before_it_has_a_column():
    model = OnlineSpice(sparse=True, intercept=True, history=True)
    for mean in (0, 2):
        others = model.ls(last=5), model.ls(nonnegative=True), model.auto(nonnegative=True)
        for estimate in (model.online(), model.exact(), model.refit(), *others):
            assert (estimate.features, estimate.predict({})) == ([], mean)
        model = loads(dumps(model))
        model.update([{}, {}], [1, 3])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (["site=a", "site=A"], "twice"),
        (["site=a", "other"], "no sample could"),
        (["site=a"], "holds"),
        ("site=a", "not a list"),
    ],
)
def test_a_state_whose_columns_were_edited_is_refused(columns, cause):
    model = OnlineSpice(features=["site"], categories=["site"])
    model.update({"site": ["a", "b"]}, [1, 2])
    with pytest.raises(InvalidStateError, match=cause):
        loads(altered(dumps(model), manifest={"columns": columns}))


@pytest.mark.parametrize("sweeps", [0, 1])
def test_a_table_sorted_by_label_is_no_drift_but_a_jump_in_it_is(sweeps):
    for seed in range(5):
        random, sites = np.random.default_rng(seed), np.arange(3000) // 300
        age = random.normal(size=3000)
        y = age + 100 * random.normal(size=10)[sites] + 0.1 * random.normal(size=3000)
        model = OnlineSpice(
            features=["age", "site"], categories=["site"], sweeps=sweeps, intercept=True
        )
        model.update({"age": age, "site": sites}, y)
        assert codes(model.auto()) == []
        model.update({"age": age[::10], "site": sites[::10]}, (y + 50 * age)[::10])
        assert "drift" in codes(model.auto())


@pytest.mark.parametrize("shares", [[0.95, 0.05], [0.8, 0.2], [0.5, 0.3, 0.1, 0.1]])
@pytest.mark.parametrize("n", [200, 1000])
def test_a_robust_model_keeps_a_label_whose_effect_is_huge(shares, n):
    for seed in range(4):
        random = np.random.default_rng(seed)
        age, sites = random.normal(size=n), random.choice(len(shares), n, p=shares)
        y = age + np.array([0, 30, 1, -900])[sites] + random.normal(size=n)
        y[np.flatnonzero(sites == 1)[1]] = 9999
        model = OnlineSpice(
            features=["age", "site"], categories=["site"], intercept=True, robust=True
        )
        model.update({"age": age, "site": sites}, y)
        assert 1 <= model.ls().set_aside <= 3
        assert differences(model.ls(), "site")[1]["1"] == pytest.approx(30, abs=1.5)
