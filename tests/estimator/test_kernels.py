"""The compiled building blocks, against NumPy."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal

import estimator
from estimator import Statistics
from estimator.kernels.buffers import TILE
from estimator.kernels.lanes import above, lowest, nonzero, seldom
from estimator.kernels.tiles import add_scaled, conjugate, dot, load, load_within, store, zeros
from estimator.solvers.descent import Descent
from estimator.solvers.diagnostics import COLLINEAR, support_conditioning
from estimator.solvers.exact import exact
from tests.paper import algorithm_1
from tests.scenes import fitted, gaussian, scene

both_types = pytest.mark.parametrize("dtype", [float, complex])


@both_types
def test_tiles_compute_what_numpy_does(dtype):
    @njit
    def compute(matrix, vector, factor, result):
        row = load(matrix, (2, 3))
        store(result, 1, add_scaled(conjugate(row), load(vector, 5), factor))
        store(result, 1 + TILE, zeros(result))
        return dot(row, load(vector, 0))

    matrix = gaussian(np.random.default_rng(0), (4, TILE + 9), dtype)
    vector, factor, result = matrix[0], matrix[1, 0], np.ones(2 * TILE + 2, dtype)
    row = matrix[2, 3 : 3 + TILE]
    assert compute(matrix, vector, factor, result) == pytest.approx(row @ vector[:TILE])
    assert_allclose(result, [1, *(row.conj() + vector[5 : 5 + TILE] * factor), *[0] * TILE, 1])


@both_types
def test_lanes_answer_as_numpy_does_and_see_nothing_beyond_a_vectors_end(dtype):
    @njit
    def ask(vector, gauges, start):
        tile = load_within(vector, start)
        large = above(tile, load_within(gauges, start), 0.5)
        return nonzero(tile), large, seldom(large), lowest(large | 1 << TILE)

    def bits(flags):
        return sum(1 << int(lane) for lane in np.flatnonzero(flags[:TILE]))

    rng = np.random.default_rng(0)
    longer, gauges = gaussian(rng, 3 * TILE, dtype), rng.uniform(0, 2, 3 * TILE)
    vector = longer[: 2 * TILE]
    vector[::3], vector[1], vector[-1] = 0, np.sqrt(dtype(-1 if dtype is complex else 1)), 1e-300
    for start in range(len(vector)):
        large = np.abs(vector * gauges[: len(vector)])[start:] ** 2 > 0.5
        first = np.argmax([*large, True]) if large.any() else TILE
        expected = bits(vector[start:]), bits(large), large.any(), first
        assert ask(vector, gauges, start) == expected


@both_types
@pytest.mark.parametrize("p", [TILE - 1, TILE, TILE + 1, 2 * TILE, 8 * TILE])
def test_the_recursion_is_the_papers_on_either_side_of_a_tiles_edge(dtype, p):
    rows, values, _ = scene(70, p, dtype)
    assert_allclose(fitted(rows, values).theta, algorithm_1(rows, values), rtol=0, atol=1e-8)


@both_types
def test_solving_needs_no_padding_and_leaves_the_statistics_alone(dtype):
    statistics = fitted(*scene(60, 21, dtype)[:2]).statistics()
    bare = Statistics(statistics.moments, statistics.gram.copy())
    assert_array_equal(exact(statistics).theta, exact(bare).theta)
    assert_array_equal(statistics.gram, bare.gram)


@both_types
def test_a_problem_may_be_built_from_its_own_arrays(dtype):
    model = fitted(*scene(200, 21, dtype)[:2])
    problem = Statistics(model.moments(), model.statistics().gram.copy()).normalised()
    descent = Descent(problem, np.zeros(21))
    descent.sweep(100)
    assert_allclose(problem.theta(descent.x), model.exact().theta, rtol=0, atol=1e-7)


def test_held_columns_are_the_rows_since_the_last_fold():
    rows, values, _ = scene(35, 21)
    expected = np.pad(rows[32:].T, ((0, 0), (0, 29)))
    assert_array_equal(fitted(rows, values).buffers.held_columns, expected)


@pytest.mark.parametrize(("pivot", "warnings"), [(1e-9, ()), (1.5e-10, ()), (5e-11, (COLLINEAR,))])
def test_the_smallest_pivot_decides_on_ill_conditioning(pivot, warnings):
    # The smallest eigenvalue is half the pivot, so the quick test cannot settle the second case.
    rows = np.array([[1, np.sqrt(1 - pivot)], [0, np.sqrt(pivot)]])
    assert support_conditioning(fitted(rows, np.ones(2)).statistics(), np.ones(2)) == warnings


def test_a_change_to_a_callee_renames_its_callers_in_the_compile_cache(tmp_path):
    def name():
        code = "from estimator.kernels import learn; print(learn.py_func.__qualname__)"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)

    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(estimator.__file__).parent, tmp_path / "estimator", ignore=skipped)
    assert name().strip() == estimator.kernels.learn.py_func.__qualname__
    with (tmp_path / "estimator/kernels/tiles.py").open("a") as file:
        file.write("# Changed\n")
    assert name().strip() != estimator.kernels.learn.py_func.__qualname__


def test_the_service_has_nothing_left_to_compile_once_it_has_started():
    script = """
from numba.core.dispatcher import Dispatcher
from estimator.warm_up import compile_kernels
import sys
from tests.scenes import fitted, scene

def variants():
    modules = [m for name, m in sys.modules.items() if name.startswith("estimator.kernels.")]
    found = [item for module in modules for item in vars(module).values()]
    return sum(len(item.signatures) for item in found if isinstance(item, Dispatcher))

compile_kernels()
before = variants()
for dtype in (float, complex):
    for n, p in [(2, 60), (10, 60), (200, 60), (200, 5), (600, 200)]:
        model = fitted(*scene(n, p, dtype=dtype)[:2])
        model.online(), model.exact(), model.ls(), model.lasso(1.0), model.ridge(1.0)
        for options in ({}, {"keep": [1], "nonnegative": dtype is float}):
            model.refit(**options), model.auto(**options)
assert variants() == before > 0
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], check=True)
