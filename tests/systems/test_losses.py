import numpy as np
import pytest

from metalearn.systems.fforma.losses import CombinedError, ExpectedError, softmax
from metalearn.systems.fforma.tails import TailError

RNG = np.random.default_rng(0)


@pytest.fixture
def holdouts(paper_model):
    return paper_model.training_set_.holdouts


def finite_differences(scores, margins, step):
    """Rows are independent, so one nudge of a column gives that column's derivative in each."""
    nudges = step * np.eye(margins.shape[1])
    return np.column_stack([scores(margins + d) - scores(margins - d) for d in nudges]) / (2 * step)


def test_the_papers_gradient_and_hessian(holdouts):
    loss, margins = ExpectedError.of(holdouts, np.ones(80)), RNG.normal(size=(80, 9))

    def expected_error(margins):
        weights = np.exp(margins) / np.exp(margins).sum(axis=1, keepdims=True)
        return (weights * holdouts.owa).sum(axis=1)

    gradient, hessian = loss.derivatives(margins)
    np.testing.assert_allclose(
        gradient, finite_differences(expected_error, margins, 1e-5), atol=1e-8
    )
    w, e = softmax(margins, holdouts.usable), holdouts.owa
    np.testing.assert_allclose(hessian, np.maximum(e * w * (1 - w) - gradient * w, 1e-6))


def test_the_combined_errors_gradient(holdouts):
    loss, margins = CombinedError.of(holdouts, RNG.uniform(1, 2, 80)), RNG.normal(size=(80, 9))
    gradient, hessian = loss.derivatives(margins)
    close = np.isclose(gradient, finite_differences(loss.scores, margins, 1e-3), atol=5e-4)
    assert close.all(axis=1).mean() > 0.95  # A nudge may cross the kink of an absolute value.
    assert (hessian > 0).all()


def test_all_weight_on_one_member_scores_as_that_member(holdouts):
    scores = CombinedError.of(holdouts, np.ones(80)).scores(np.tile(99.0 * np.eye(9)[2], (80, 1)))
    np.testing.assert_allclose(scores, holdouts.owa[:, 2], rtol=1e-5)


def test_the_tails_gradient(holdouts):
    points = holdouts.steps.size
    loss = TailError.of(holdouts, RNG.uniform(0.5, 2, (points, 4)), RNG.normal(size=points))
    margins = RNG.normal(0, 0.3, (80, 4))
    expected = finite_differences(loss.scores, margins, 1e-7)
    np.testing.assert_allclose(loss.derivatives(margins)[0], expected, atol=1e-6)


def test_softmax_skips_unusable_members_and_cannot_overflow():
    usable = np.array([[True, False, True], [False, False, False]])
    weights = softmax(np.array([[1e4, 1e9, 1e4], [0, 0, 0]]), usable)
    np.testing.assert_allclose(weights, [[0.5, 0, 0.5], [1 / 3] * 3])
