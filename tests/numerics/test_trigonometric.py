import numpy as np
from scipy.linalg import block_diag

from metalearn.numerics.trigonometric import run, work_array
from metalearn.pool.methods.tbats import TbatsForm, _parameter_table, _seeder


def errors_of(z, x, form, state):
    errors, fields = np.empty(z.size), np.array(form)
    run(z.copy(), z.size, x, fields, state.copy(), work_array(fields, z.size), errors)
    return errors


def test_the_filter_is_the_papers_state_space_model():
    rng = np.random.default_rng(0)
    alpha, share, phi, gamma_1, gamma_2, ar, ma = 0.4, 0.1, 0.9, 0.02, -0.01, 0.5, 0.3
    beta = (-alpha * (1 - phi) * (1 - share) + share * (1 + phi) * (2 - alpha)) / phi
    turns = [[[np.cos(a), np.sin(a)], [-np.sin(a), np.cos(a)]] for a in (np.pi / 6, np.pi / 3)]
    transition = block_diag([[1, phi], [0, phi]], *turns)
    observation = np.array([1, phi, 1, 0, 1, 0])
    gains = np.array([alpha, beta, gamma_1, gamma_2, gamma_1, gamma_2])
    z, start = rng.normal(size=40), rng.normal(size=6)

    state, d, e, expected = start, 0.0, 0.0, []
    for value in z:
        d, previous = value - observation @ state, d
        e = d - ar * previous + ma * e
        state = transition @ state + gains * d
        expected.append(e)

    x = np.array([alpha, share, phi, gamma_1, gamma_2, ar, ma])
    np.testing.assert_allclose(errors_of(z, x, TbatsForm(0, 1, 1, 2, 1, 1, 12), start), expected)


def test_the_seed_state_is_the_least_squares_one():
    z, form = np.random.default_rng(1).normal(size=50).cumsum(), TbatsForm(0, 1, 0, 2, period=12)
    x = _parameter_table(form)[0]
    responses = np.column_stack([errors_of(0 * z, x, form, unit) for unit in np.eye(6)])
    expected = np.linalg.lstsq(responses, -errors_of(z, x, form, np.zeros(6)))[0]
    np.testing.assert_allclose(_seeder(1, 2, 12, 50) @ z, expected, atol=1e-6)
