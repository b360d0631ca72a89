"""TBATS: AIC chooses Box-Cox, trend, damping, the number of harmonics and ARMA errors."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from metalearn.core.arrays import Floats
from metalearn.numerics.arima import ArmaSearch, order_limits
from metalearn.numerics.trigonometric import box_cox, fit_trigonometric, run, work_array
from metalearn.pool.task import Forecast, Task

MAX_HARMONICS = 12
_TRENDS = ((0, 0), (1, 0), (1, 1))
# Start, least and greatest value of each parameter.
_LAMBDA, _ALPHA, _TREND = (0.5, 0.0, 1.0), (0.09, 0.0, 1.99), (0.013, 0.0, 0.99)
_PHI, _GAMMA_1, _GAMMA_2 = (0.999, 0.8, 1.0), (0.0, 0.0, 0.5), (0.0, -0.5, 0.5)
_PARTIAL = (0.0, -0.99, 0.99)


class TbatsForm(NamedTuple):
    box_cox: int
    trend: int
    damped: int
    harmonics: int
    p: int = 0
    q: int = 0
    period: int = 1

    @property
    def states(self) -> int:
        return 1 + self.trend + 2 * self.harmonics + self.p + self.q


class TbatsFit(NamedTuple):
    form: TbatsForm
    parameters: Floats
    aic: float


def forecast(task: Task) -> Forecast:
    task = task.recent()
    search = _Search(task)
    for harmonics in dict.fromkeys((search.choose_harmonics(), 0)):
        for transformed in range(1 + task.positive):
            for trend, damped in _TRENDS:
                search.fit(
                    TbatsForm(transformed, trend, damped, harmonics, period=task.season_length)
                )
    for fit in search.ranked()[:2]:
        search.add_arma_errors(fit)
    return search.project(search.ranked()[0])


class _Search:
    def __init__(self, task: Task) -> None:
        self._task = task
        self._fits: dict[TbatsForm, TbatsFit] = {}
        self._least = math.inf
        # At a geometric mean of 1, likelihoods with and without Box-Cox are comparable.
        self._unit = math.exp(np.log(task.y).mean()) if task.positive else 1.0
        self._y = task.y / self._unit
        self._log_y = np.log(self._y) if task.positive else self._y

    def ranked(self) -> list[TbatsFit]:
        return sorted(self._fits.values(), key=lambda fit: fit.aic)

    def fit(self, form: TbatsForm, start: Floats | None = None) -> TbatsFit:
        if form not in self._fits:
            table = _parameter_table(form)
            x = table[0].copy() if start is None else start
            penalty, aic = 2 * (x.size + form.states), math.inf
            if x.size + form.states < self._y.size or form[:-1] == (0,) * 6:
                data = self._log_y if form.box_cox else self._y
                seeder, target = self._seeder(form), self._least - penalty
                aic = fit_trigonometric(data, x, table[1:], np.array(form), seeder, target)
            self._fits[form] = TbatsFit(form, x, aic + penalty)
            self._least = min(self._least, aic + penalty)
        return self._fits[form]

    def choose_harmonics(self) -> int:
        """Walk from six harmonics, or the most there can be, for as long as AIC falls."""
        m, n = self._task.season_length, self._y.size
        most = min(max((m - 1) // 2, 1), MAX_HARMONICS, (n - 9) // 2) if 1 < m < n else 0
        if most <= 1:
            return max(most, 0)

        def aic(harmonics: int) -> float:
            return self.fit(TbatsForm(int(self._task.positive), 1, 1, harmonics, period=m)).aic

        count = min(most, 6)
        for way in (-1, 1):
            while 1 <= count + way <= most and aic(count) > aic(count + way):
                count += way
        return count

    def add_arma_errors(self, fit: TbatsFit) -> None:
        """Refit with the ARMA orders that a stepwise search finds in the errors."""
        errors = self._run(fit, np.zeros(0))[1]
        if fit.aic == math.inf or not (unit := errors.std()) > 0:
            return
        arma = ArmaSearch(errors / unit, 1, order_limits(errors.size, 1), constant=False).stepwise()
        if arma.parameters:
            form = fit.form._replace(p=arma.orders[0], q=arma.orders[1])
            self.fit(form, np.concatenate((fit.parameters, arma.parameters)))

    def project(self, fit: TbatsFit) -> Forecast:
        n, h = self._y.size, self._task.horizon
        z, errors = self._run(fit, np.zeros(h))
        impulse = np.zeros(h)
        impulse[0] = math.sqrt(errors[:n] @ errors[:n] / n)
        sd = np.sqrt(np.cumsum((self._run(fit, impulse)[0][n:] - z[n:]) ** 2))
        path = z - errors
        if fit.form.box_cox:
            power = fit.parameters[0]
            path = _undo_box_cox(path, power)
            sd *= path[n:] ** (1 - power)  # The delta method.
        return Forecast(self._unit * path[n:], self._unit * sd, _name(fit), self._unit * path[:n])

    def _run(self, fit: TbatsFit, future_errors: Floats) -> tuple[Floats, Floats]:
        """The transformed series and its errors, both carried on by `future_errors`."""
        n, form = self._y.size, np.array(fit.form)
        z = np.concatenate((self._y, future_errors))
        errors = z.copy()
        if fit.form.box_cox:
            box_cox(self._log_y, fit.parameters[0], z)
        state = self._seeder(fit.form) @ z[:n]
        run(z, n, fit.parameters, form, state, work_array(form, z.size), errors)
        return z, errors

    def _seeder(self, form: TbatsForm) -> Floats:
        return _seeder(form.trend, form.harmonics, form.period, self._y.size)


@lru_cache(maxsize=256)
def _parameter_table(form: TbatsForm) -> Floats:
    rows = [_LAMBDA] * form.box_cox + [_ALPHA] + [_TREND] * form.trend + [_PHI] * form.damped
    rows += [_GAMMA_1, _GAMMA_2] * bool(form.harmonics) + [_PARTIAL] * (form.p + form.q)
    return np.array(rows).T.copy()


@lru_cache(maxsize=128)
def _seeder(trend: int, harmonics: int, period: int, n: int) -> Floats:
    """The matrix that takes a series to its least-squares initial state, at the starting weights.

    The errors are C z + R' seed, where C is the filter from a zero state and R holds its
    responses to each unit state. So seed = -(R R')^+ R C z; and as C is a convolution, a row of
    R C is that row of R filtered backwards in time.
    """
    form = TbatsForm(0, trend, 0, harmonics, period=period)
    x, fields, size = _parameter_table(form)[0], np.array(form), 2 + 2 * harmonics
    work = work_array(fields, n)
    responses, filtered = np.empty((size, n)), np.empty((size, n))
    for i, unit in enumerate(np.eye(size)):
        run(np.zeros(n), n, x, fields, unit, work, responses[i])
        run(responses[i, ::-1].copy(), n, x, fields, np.zeros(size), work, filtered[i])
    gram = responses @ responses.T
    gram += 1e-12 * gram.trace() * np.eye(size)
    return np.ascontiguousarray(-np.linalg.solve(gram, filtered[:, ::-1]))


def _undo_box_cox(z: Floats, power: float) -> Floats:
    if power < 1e-9:
        return np.exp(z)
    return np.maximum(1 + power * z, 0.0) ** (1 / power)


def _name(fit: TbatsFit) -> str:
    form, x = fit.form, fit.parameters
    power = f"{x[0]:.3g}" if form.box_cox else "1"
    phi = f"{x[form.box_cox + 2]:.3g}" if form.damped else "1" if form.trend else "-"
    season = f"{{<{form.period},{form.harmonics}>}}" if form.harmonics else "-"
    return f"{'T' * bool(form.harmonics)}BATS({power}, {{{form.p},{form.q}}}, {phi}, {season})"
