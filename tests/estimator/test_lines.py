"""The lines that a spectrum finds, against the truth and against a direct nonlinear fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from olspice import Sinusoids, Spectrum
from tests.scenes import gaussian
from tests.spectra import codes, column, noise, observed, tone, uneven

EVEN = np.arange(400) * 0.25


def test_lines_trend_and_errors_are_those_of_a_direct_weighted_fit():
    x, w = uneven(3000, 300), 10 ** np.random.default_rng(2).uniform(-1, 1, 3000)

    def curve(x, *p):
        return p[1] * tone(p[0], x, p[2]) + p[4] * tone(p[3], x, p[5]) + np.polyval(p[6:], x - 150)

    truth = [0.4321, 2, 1, 1.7, 0.3, -2, 1e-4, 0.02, 50]
    y = curve(x, *truth) + noise(x, 0.3) / np.sqrt(w)
    best, covariance = curve_fit(curve, x, y, truth, w**-0.5)
    errors = np.sqrt(covariance.diagonal())
    found = observed(x, y, 2, w, trend=2).auto()
    assert codes(found) == []
    for start, name in enumerate(["frequency", "amplitude", "phase"]):
        assert (np.abs(column(found, name) - best[start:6:3]) < 0.02 * errors[start:6:3]).all()
        assert_allclose(column(found, f"{name}_error"), errors[start:6:3], 0.15)
    assert_allclose(found.predict(x), curve(x, *best), 0, 1e-3)
    assert_allclose(found.noise_std**2, w @ (y - curve(x, *best)) ** 2 / (3000 - 9), 1e-6)
    trend = np.polyval(found.trend.coefficients[::-1], x - found.trend.origin)
    rows = Sinusoids(column(found, "frequency")).rows(x, False)
    assert_allclose(rows @ found.theta + trend, found.predict(x), 1e-9)
    assert_allclose(tone(best[0], column(found, "peak_at")[0], best[2]), 1)


def test_three_lines_are_counted_and_placed_as_well_as_can_be():
    frequencies, sizes = np.array([0.1013, 0.1023, 0.3141]), np.array([1, 0.5, 0.05])
    in_bounds, in_errors = [], []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        x = rng.uniform(0, 500, (600, 1))
        angles = 2 * np.pi * x * frequencies + rng.uniform(0, 7, 3)
        found = observed(x[:, 0], np.cos(angles) @ sizes + rng.normal(0, 0.05, 600), 0.5).auto()
        if len(found.components) == 3:
            slopes = 2 * np.pi * x * sizes * np.sin(angles)
            columns = np.hstack([slopes, np.cos(angles), np.sin(angles), x, x**0])
            bounds = 0.05 * np.sqrt(np.linalg.inv(columns.T @ columns).diagonal()[:3])
            misses = column(found, "frequency") - frequencies
            in_bounds.append(misses / bounds)
            in_errors.append(misses / column(found, "frequency_error"))
    assert len(in_bounds) >= 95
    assert np.sqrt(np.mean(np.square(in_bounds), axis=0)).max() < 1.2
    assert 0.9 <= np.mean(np.abs(in_errors) < 1.96) <= 0.98


@pytest.mark.parametrize(("memory", "most"), [(0, 1), (0.9, 5), (1, 5)])
def test_white_and_red_noise_seldom_give_a_line(memory, most):
    alarms = 0
    for seed in range(60):
        y = lfilter([1], [1, -memory], noise(range(600), 1, seed))
        x = np.arange(600) if seed % 2 else np.sort(uneven(600, 600, seed))
        alarms += bool(observed(x, y, 0.5).auto().components)
    assert alarms <= most


def test_a_weak_line_is_found_under_red_noise_with_the_error_of_its_own_frequency():
    x = np.arange(4000.0)
    found = observed(x, np.cumsum(noise(x, 1)) + 0.15 * tone(0.4, x), 0.5).auto()
    assert_allclose(column(found, "frequency"), [0.4], 1e-3)
    level = 1 / (2 * np.sin(np.pi * 0.4))  # A random walk's spectrum there, as a deviation
    assert_allclose(column(found, "amplitude_error"), [level * np.sqrt(2 / 4000)], 0.2)
    assert found.noise_std > 10 * level


def test_lines_that_are_each_others_noise_are_found_together():
    x, frequencies = uneven(150, 1000), np.sort(uneven(10, 2, seed=4))
    y = sum(tone(frequency, x, 99 * frequency) for frequency in frequencies) + noise(x, 0.05)
    assert_allclose(np.sort(column(observed(x, y, 2).auto(), "frequency")), frequencies, 0, 1e-4)


def test_two_days_of_hours_show_the_day():
    x = np.arange(48) / 24
    found = observed(x, 20 + tone(1, x) + noise(x, 0.2), 12).auto()
    assert_allclose(column(found, "frequency"), [1], 0.05)


def test_clean_data_at_unix_times_gives_its_lines_and_no_more():
    since = np.arange(3000) / 512
    y = 230 * tone(50.02, since, 1) + 0.01 * tone(150.06, since)
    found = observed(1.7e9 + since, y, 256, origin=1.7e9).auto()
    assert_allclose(column(found, "frequency"), [50.02, 150.06], 1e-9)
    assert_allclose(column(found, "phase"), [1, 0], 0, 1e-6)
    assert codes(found) == ["residual_unresolved"]


def test_complex_lines_keep_their_sign_and_intervals_cover():
    rng, x = np.random.default_rng(0), uneven(3000, 200)
    y = 2j * np.exp(-2j * np.pi * 0.7 * x) + 0.5 * np.exp(2j * np.pi * 0.701 * x) + 3 - 1j * x
    y += 0.2 * gaussian(rng, 3000, complex)
    found = observed(x[:500], y[:500], 1).auto()
    assert_allclose(column(found, "frequency"), [-0.7, 0.701], 1e-3)
    assert_allclose(found.theta, [2j, 0.5], 0, 0.06)
    assert_allclose(found.trend.coefficients[1], -1j, 0, 1e-3)
    lower, upper = (bound.view(float) for bound in found.interval(x[500:], 0.9))
    assert 0.87 < np.mean((lower < y[500:].view(float)) & (y[500:].view(float) < upper)) < 0.93
    frequency, amplitude = found.periodogram(50)
    assert (len(frequency), frequency[amplitude.argmax()]) == (50, pytest.approx(-0.7, 1e-3))


def test_intervals_widen_with_the_doubt_about_a_frequency():
    x, far, covered = uneven(200, 100), 3000 + np.arange(40) / 10, []
    for seed in range(25):
        found = observed(x, tone(0.3, x) + noise(x, 0.1, seed), 1, trend=0).auto()
        lower, upper = found.interval(far, 0.9, weight=1e6)
        covered.append((lower < tone(0.3, far)) & (tone(0.3, far) < upper))
    assert 0.75 < np.mean(covered) < 0.99


@pytest.mark.parametrize("jitter", [0, 0.004])
def test_even_times_give_the_alias_below_nyquist_and_warn_only_above_it(jitter):
    x = EVEN + noise(EVEN, jitter, 3)
    y = tone(0.8, x) + noise(x, 0.05)
    for top, expected in ((2, []), (6, ["aliased"]), (70, ["aliased"])):
        found = observed(x, y, top).auto()
        assert_allclose(column(found, "frequency"), [0.8], 1e-3)
        assert codes(found) == expected


def test_a_band_above_nyquist_and_uneven_times_both_reach_beyond_it():
    for x, low in ((EVEN, 4.1), (EVEN + noise(EVEN, 0.03, 3), 0)):
        found = observed(x, tone(4.8, x) + noise(x, 0.05), 6, min_frequency=low).auto()
        assert_allclose(column(found, "frequency"), [4.8], 1e-4)
        assert codes(found) == []


@pytest.mark.parametrize(("frequency", "top"), [(2, 2), (1.994, 2), (1, 1)])
def test_a_line_may_lie_at_the_end_of_the_band(frequency, top):
    found = observed(EVEN, tone(frequency, EVEN) + noise(EVEN, 0.05), top).auto()
    assert_allclose(column(found, "frequency"), [frequency], 1e-4)
    assert_allclose(column(found, "amplitude"), [1], 0.02)


def test_bursts_are_not_taken_for_even_times_and_their_fringes_are_warned_of():
    x = np.r_[np.arange(200.0), 20_000 + np.arange(200.0)]
    found = observed(x, tone(0.1234, x) + noise(x, 1), 0.5).auto()
    assert_allclose(column(found, "frequency"), [0.1234], 0, 1e-3)
    assert "can hardly tell" in found.warnings[0].detail


def test_an_eclipsing_star_shows_its_period_by_the_odd_harmonics():
    rng = np.random.default_rng(0)
    x = rng.choice(700, 250) + rng.normal(0, 0.1, 250)
    dips = [np.exp(-(((x / 0.7313 - at + 0.5) % 1 - 0.5) ** 2) / 0.0128) for at in (0, 0.5)]
    found = observed(x, 0.5 * dips[0] + 0.46 * dips[1] + noise(x, 0.02), 10).auto()
    assert found.components[0]["harmonic"] == 2
    assert_allclose(found.fundamental.period, 0.7313, 1e-4)


@pytest.mark.parametrize(
    ("frequencies", "expected"),
    [([0.3, 0.6], 0.3), ([0.9, 1.5], 0.3), ([0.3], None), ([0.3, 0.61], None), ([0.3, 2], None)],
)
def test_a_fundamental_is_named_only_for_harmonics(frequencies, expected):
    x = uneven(500, 100)
    y = sum(tone(f, x) / (1 + k) for k, f in enumerate(frequencies)) + noise(x, 0.1)
    found = observed(x, y, 3).auto().fundamental
    assert (found and found.frequency) == (expected and pytest.approx(expected, 1e-3))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ({0.3016: 1, 0.5993: 0.5, 0.9: 0.3, 1.2004: 0.2, 1.8: 0.15}, 0.3),  # Harmonics that wander
        ({0.3: 1, 0.6: 0.6, 0.9: 0.4, 0.67: 0.14}, 0.3),  # And a stranger among them
        ({0.3: 1, 0.603: 0.5}, None),
        ({0.3: 1, 0.6: 0.06, 0.33: 0.2}, None),  # A tide, whose overtide is the lesser line
    ],
)
def test_a_real_series_of_harmonics_need_not_be_perfect(lines, expected):
    y = sum(size * tone(f, EVEN, 9 * f) for f, size in lines.items()) + noise(EVEN, 0.02)
    found = observed(EVEN / 2, y, 4).auto().fundamental
    assert (found and found.frequency / 2) == (expected and pytest.approx(expected, 5e-3))


def test_a_cycle_that_wanders_is_reported_with_a_warning():
    x = np.arange(3000.0)
    for seed in range(4):
        y = tone(1 / 40, x, np.cumsum(noise(x, 0.1, seed))) + noise(x, 0.3, 9)
        found = observed(x, y, 0.5).auto()
        assert found.components[0]["period"] == pytest.approx(40, 0.1)
        assert "unsteady" in codes(found)


def test_devices_that_disagree_at_the_same_times_are_warned_of():
    y = np.r_[tone(0.8, EVEN), 40 + tone(0.8, EVEN)]
    x = np.tile(EVEN, 2)
    assert codes(observed(x, y + noise(x, 0.05), 2).auto()) == ["mixed_series"]


def test_a_line_that_grows_stays_one_line():
    x = np.arange(720) / 12
    found = observed(x, (1 + 0.004 * (x - 30)) * tone(1, x) + noise(x, 0.1), 6).auto()
    assert_allclose(column(found, "amplitude"), [1], 0.02)


@pytest.mark.parametrize(
    ("y", "top", "code"),
    [
        (np.exp(-EVEN / 30) * tone(0.7, EVEN), 2, "unsteady"),
        (tone(0.7 + EVEN / 2000, EVEN), 2, "unsteady"),
        (tone(1.5, EVEN), 1, "out_of_band"),
        (tone(1.015, EVEN), 1, "out_of_band"),
        (tone(0.01, EVEN, 1), 2, "few_cycles"),
        (tone(0.2, EVEN), 1e-4, "too_few_samples"),
    ],
)
def test_what_is_no_steady_line_in_the_band_is_warned_of(y, top, code):
    assert code in codes(observed(EVEN, y + noise(EVEN, 0.02), top).auto())


def test_more_lines_than_the_limit_are_warned_of():
    x = np.arange(3000.0)
    y = sum(tone(0.011 + 0.004 * k, x, k * k) for k in range(110)) + noise(x, 0.02)
    found = observed(x, y, 0.5).auto()
    assert (len(found.components), codes(found)) == (100, ["too_many_lines"])


@pytest.mark.parametrize("glitches", [[77], [0], [77, 78, 300]])
def test_outliers_are_named_with_their_source_also_after_a_merge(glitches):
    y = tone(0.8, EVEN) + noise(EVEN, 0.05)
    model, other = observed(EVEN, y, 2), Spectrum(2)
    model.observe(EVEN, y, source="good")
    assert codes(model.auto()) == []
    y[glitches] = 65535 - np.arange(len(glitches)) * 9000
    other.observe(EVEN, y, source="probe 7")
    model.merge(other)
    (warning,) = model.auto().warnings
    assert warning.code == "outliers"
    assert f"sample {801 + glitches[0]} from the source 'probe 7'" in warning.detail


@pytest.mark.parametrize("where", [np.s_[500:700], np.s_[::7], np.s_[-900:]])
def test_a_marker_for_missing_readings_is_named_however_often_it_comes(where):
    x = np.sort(uneven(4000, 100))
    y = tone(0.8, x) + noise(x, 0.1)
    assert codes(observed(x, np.minimum(y, 0.7), 2).auto()) == []  # Clipping leaves no gap.
    y[where] = -999
    assert "--missing -999" in observed(x, y, 2).auto().warnings[0].detail


@pytest.mark.parametrize("hours", [6, 9, 12])
def test_a_daily_cycle_is_found_from_working_hours_alone(hours):
    x = np.arange(24 * 90.0)
    x = x[(x % 24 < hours) & (x // 24 % 7 < 5)]
    for seed in range(4):
        y = tone(1 / 24, x, seed) + 0.3 * tone(0.1317, x) + noise(x, 0.1, seed)
        found = observed(x, y, 0.5).auto()
        assert_allclose(np.sort(column(found, "frequency")), [1 / 24, 0.1317], 2e-3)
        assert set(codes(found)) <= {"aliased"}


@pytest.mark.parametrize("seed", [27, 77, 171])
def test_the_nightly_aliases_of_a_random_walk_are_no_lines(seed):
    """At 171, the lines that are added and the aliases that are traded undo each other."""
    rng = np.random.default_rng([1, seed])
    x = 365 * rng.integers(4, size=300) + rng.integers(1, 200, 300) + rng.normal(0, 0.08, 300)
    found = observed(x, np.cumsum(rng.normal(size=32_000))[(8 * x + 8000).astype(int)], 3).auto()
    assert found.components == []
    assert set(codes(found)) <= {"unsteady"}


def test_sixteen_clean_samples_at_uneven_times_show_their_line():
    for seed in range(8):
        x = uneven(16, 10, seed)
        found = observed(x, tone(1.3, x) + noise(x, 0.03, seed), 2).auto()
        assert_allclose(column(found, "frequency"), [1.3], 0.01)


def test_a_spent_budget_is_said_and_an_empty_model_answers():
    assert codes(observed(EVEN, tone(0.8, EVEN), 2).auto(time_budget=0))[-1] == "not_converged"
    empty = Spectrum(1).auto()
    assert (empty.components, codes(empty)) == ([], ["too_few_samples"])
    assert (empty.predict(3.0).tolist(), len(empty.periodogram().frequency)) == ([0], 0)
