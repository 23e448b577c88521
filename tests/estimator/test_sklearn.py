import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.feature_selection import SelectFromModel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from estimator import SpiceRegressor
from tests.scenes import fitted, scene

CANNOT_APPLY = {
    "check_sample_weight_equivalence_on_dense_data": (
        "a weight is an inverse variance: a sample of weight 2 adds 1 to n, two copies add 2"
    )
}


@parametrize_with_checks(
    [SpiceRegressor(estimate=name) for name in ("online", "exact", "refit")],
    expected_failed_checks=lambda _: CANNOT_APPLY,
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_partial_fit_with_weights_equals_the_library():
    rows, values, _ = scene(100, 10)
    weights = np.linspace(0, 2, 100)
    regressor = SpiceRegressor(estimate="online")
    for part in (slice(30), slice(30, None)):
        regressor.partial_fit(rows[part], values[part], weights[part])
    expected = fitted(rows[1:], values[1:], weights[1:], intercept=True).online()
    assert_allclose(regressor.coef_, expected.theta)
    assert_allclose(regressor.predict(rows), expected.predict(rows))


def test_it_selects_named_columns_in_a_pipeline():
    rows, values, _ = scene(200, 6)
    table = pd.DataFrame(rows, columns=list("abcdef"))
    selector = SelectFromModel(SpiceRegressor(estimate="refit"), threshold=1e-12)
    pipeline = make_pipeline(StandardScaler(), selector, SpiceRegressor())
    pipeline.set_output(transform="pandas").fit(table, values)
    assert list(pipeline[-1].feature_names_in_) == ["a", "d", "f"]
    assert pipeline.score(table, values) > 0.99
    with pytest.raises(ValueError, match="feature names"):
        SpiceRegressor().fit(table, values).predict(table[list("fedcba")])
