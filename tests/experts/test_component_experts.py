import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.optimize import nnls
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from metalearn.experts.autoregression import armas, autoregressions, genetic
from metalearn.experts.committee import Committee
from metalearn.experts.decomposition import Components, classical, multiscale
from metalearn.experts.networks import network
from metalearn.experts.roster import TOOLS, uniform_draws
from metalearn.experts.schedule import Schedule, integrate
from metalearn.experts.smoothing import BROWN, smoothed

DRAWS = uniform_draws(0)[0]


def plan_of(origins, horizon):
    return Schedule.of(np.array(origins), np.full(len(origins), horizon), 12)


def process(ar, ma=(), n=300):
    return lfilter([1, *ma], [1, *(-a for a in ar)], np.random.default_rng(1).normal(size=n))


def sales(n=70):
    t = np.arange(n)
    return (20 + 0.2 * t) * (1 + 0.3 * np.sin(t * np.pi / 6)) + process([0.5], n=n)


def test_parameters_are_refitted_yearly_and_at_the_last_origin():
    assert plan_of([30, 36, 41, 42, 50, 54, 55, 56], 1).refits.tolist() == [0, 0, 0, 3, 3, 5, 5, 7]


def test_autoregressions_solve_the_yule_walker_equations():
    x, plan = process([0.5, -0.3]), plan_of([120, 300], 2)
    found = autoregressions(x, plan.origins, plan.starts, 5)
    for path, origin in enumerate(plan.origins):
        d = x[:origin] - x[:origin].mean()
        r = np.correlate(d, d, "full")[origin - 1 :]
        for p in range(1, 6):
            a, values = solve_toeplitz(r[:p], r[1 : p + 1]), list(x[:origin])
            for _ in range(2):
                values.append(a @ values[: -p - 1 : -1])
            np.testing.assert_allclose(found[p - 1, 2 * path : 2 * path + 2], values[-2:])


@pytest.mark.filterwarnings("ignore:Non-invertible starting")
@pytest.mark.parametrize(("p", "q"), [(0, 2), (1, 1), (3, 0), (2, 1)])
def test_arma_forecasts_agree_with_statsmodels(p, q):
    x = process([0.6], [0.4])
    found = armas(x + 3, np.full(2, 3.0), plan_of([200, 300], 4), ((p, q),))[0]
    expected = [ARIMA(x[:n], order=(p, 0, q), trend="n").fit().forecast(4) for n in (200, 300)]
    np.testing.assert_allclose(found - 3, np.concatenate(expected), atol=0.03)


@pytest.mark.parametrize("ar", [(0.5, 0.3), (0.7, -0.4), (-0.5, 0.0, 0.3), (0.1, 0.2, 0.0, 0.4)])
def test_the_genetic_search_comes_near_nonnegative_least_squares(ar):
    x, plan = process(ar), plan_of(range(270, 300), 1)
    lagged = np.column_stack([x[4 - j : -j] for j in range(1, 5)])
    expected = lagged[-30:] @ nnls(lagged[:-15], x[4:-15])[0]
    found = genetic(x, np.zeros(30), plan.origins, plan.starts, 4, DRAWS)
    assert np.abs(found - expected).mean() < 0.1 * expected.std()


def test_a_network_learns_a_curve_that_no_line_fits():
    noise, x = np.random.default_rng(0).normal(size=4000), np.zeros(4000)
    for t in range(1, x.size):
        x[t] = 1 - 0.9 * abs(x[t - 1]) + 0.5 * noise[t]
    plan, past, truth = plan_of(range(3500, 4000), 1), x[3499:-1], x[3500:]
    errors = network(x, plan.origins, plan.starts, 1, 4, DRAWS) - truth
    line = np.polyval(np.polyfit(past, truth, 1), past) - truth
    assert errors @ errors < 0.9 * (line @ line)


def holt_winters(x, m, alpha, beta, gamma, steps):
    """As the thesis writes it. Returns the squared errors and the forecasts."""
    level, slope, loss = x[:m].mean(), 0.0, 0.0
    indices = list(x[:m] / level)
    for t in range(m, x.size):
        b, g = max(beta, 1 / (t + 1)), max(gamma, 1 / (t // m + 1))
        loss += (x[t] - (level + slope) * indices[t - m]) ** 2
        previous, level = level, alpha * x[t] / indices[t - m] + (1 - alpha) * (level + slope)
        slope = b * (level - previous) + (1 - b) * slope
        indices.append(g * x[t] / level + (1 - g) * indices[t - m])
    return loss, [(level + (k + 1) * slope) * indices[k % m - m] for k in range(steps)]


def test_holt_winters_uses_the_constants_that_were_best_at_the_last_refit():
    x, plan = sales(), plan_of([14, 24, 40, 48, 70], 14)
    grid = np.array([[0.9, 0.3, 0.1], [0.1, 0.0, 0.6], [0.4, 0.1, 0.3], [0.6, 0.05, 0.0]])
    found = smoothed(x, 12, True, grid, 1.0, plan.origins, plan.starts, plan.refits)
    for origin, refit, path in zip(plan.origins, plan.refits, found.reshape(5, 14), strict=True):
        best = min(grid, key=lambda row: holt_winters(x[: plan.origins[refit]], 12, *row, 0)[0])
        np.testing.assert_allclose(path, holt_winters(x[:origin], 12, *best, 14)[1])


def test_browns_constants_give_double_exponential_smoothing():
    x, a, plan = process([1.0]), 0.35, plan_of([300], 3)
    once = lfilter([a], [1, a - 1], x)
    twice = lfilter([a], [1, a - 1], once)
    expected = 2 * once[-1] - twice[-1] + np.arange(1, 4) * a / (1 - a) * (once[-1] - twice[-1])
    found = smoothed(x, 1, False, BROWN[4:5], 1.0, plan.origins, plan.starts, plan.refits)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("lag", [1, 4])
def test_true_changes_integrate_to_the_series(lag):
    x, plan = sales(), plan_of([4, 20], 9)
    changes = x[plan.targets] - x[plan.targets - lag]
    found = integrate(x, lag, plan.origins, plan.starts, changes[None])
    np.testing.assert_allclose(found[0], x[plan.targets])


def test_there_are_2400_experts_each_composed_as_its_label_says():
    parts = classical(sales(), "multiplicative", 12, seasonal=True, recent=False)
    committee = Committee.thesis(parts, plan_of([13, 40, 58, 70], 3), 0)
    matrix = committee.matrix(np.arange(12))
    assert committee.shape == (40, 2, 30)
    assert len(np.unique(matrix.T, axis=0)) > 2000  # Two smoothers may settle on one constant.
    assert len(set(committee.labels)) == matrix.shape[1] == 2400
    np.testing.assert_allclose(
        matrix[:, committee.labels.index("AR(3), W, ARMA(0,2)")],
        committee.trend[:, 21] * committee.season[:, 1] * committee.irregular[:, 20],
    )
    np.testing.assert_array_equal(committee.season[-3:, 0], parts.season[58:61])


DECOMPOSITIONS = {
    "equal": lambda y: classical(y, "multiplicative", 12, seasonal=True, recent=False),
    "recent": lambda y: classical(y, "mixed", 12, seasonal=True, recent=True),
    "no season": lambda y: classical(y, "additive", 2, seasonal=False, recent=False),
    "wavelet": multiscale,
    "none": lambda y: Components("additive", y),
}


@pytest.mark.parametrize("name", DECOMPOSITIONS)
@pytest.mark.parametrize("tools", [None, list(TOOLS)])
def test_no_expert_sees_past_its_origin(name, tools):
    plan, y = plan_of([30, 44, 50, 51, 70], 5), sales()
    changed = np.where(np.arange(70) < 50, y, 3 * y[::-1])

    def forecasts(values):
        parts, lag = DECOMPOSITIONS[name](values), 12 if name == "none" else 1
        if tools:
            return Committee.tools(parts, plan, 0, tools, lag).matrix(np.arange(25))
        return Committee.thesis(parts, plan, 0).matrix(np.arange(25))

    before, after = forecasts(y), forecasts(changed)
    np.testing.assert_array_equal(before[:15], after[:15])
    assert (before[15:] != after[15:]).any(axis=0).all()
