import time
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from metalearn import InputError, experts
from metalearn.experts.choosing import shortlist

SEARCHES = {
    "brute force": experts.brute_force,
    "strict clique": experts.strict_clique,
    "pruned clique": experts.pruned_clique,
    "elimination": experts.greedy_elimination,
    "median elimination": partial(experts.greedy_elimination, by="median"),
    "accretion": experts.greedy_accretion,
}
COMBINERS = SEARCHES | {
    name: getattr(experts, name) for name in ("mean", "median", "bayesian", "wavelet")
}


def problem(seed, points=25, count=9):
    rng = np.random.default_rng(seed)
    actual = rng.uniform(10, 50, points)
    noise = rng.normal(size=(points, count)) * rng.uniform(1, 4, count)
    return actual[:, None] + noise + rng.normal(size=count), actual


def loss_of(forecasts, actual, average=np.mean, measure="mape"):
    unit = actual if measure == "mape" else 1
    return lambda subset: np.sum(
        np.abs(average(forecasts[:, list(subset)], axis=1) - actual) / unit
    )


def subsets(count, largest):
    return [s for size in range(1, largest + 1) for s in combinations(range(count), size)]


def eliminated(loss, count):
    met = [list(range(count))]
    while len(met[-1]) > 1:
        met.append(min(([j for j in met[-1] if j != i] for i in met[-1]), key=loss))
    return min(met, key=loss)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("by", ["mean", "median"])
@pytest.mark.parametrize("measure", ["mape", "mad"])
def test_elimination_agrees_with_figure_3_2(seed, by, measure):
    forecasts, actual = problem(seed, count=12 + seed)
    average = getattr(np, by)
    expected = eliminated(loss_of(forecasts, actual, average, measure), 12 + seed)
    found = experts.greedy_elimination(forecasts, actual, by=by, measure=measure)
    assert found.members.tolist() == expected
    np.testing.assert_allclose(found(forecasts), average(forecasts[:, expected], axis=1))


@pytest.mark.parametrize("seed", range(8))
def test_elimination_by_median_is_exact_among_ties(seed):
    forecasts, actual = (np.round(values / 2) for values in problem(seed, 12, 15))
    expected = eliminated(loss_of(forecasts, actual, np.median, "mad"), 15)
    found = experts.greedy_elimination(forecasts, actual, by="median", measure="mad")
    assert found.members.tolist() == expected


@pytest.mark.parametrize("seed", range(6))
def test_accretion_agrees_with_figure_3_3(seed):
    forecasts, actual = problem(seed, count=14)
    loss, met = loss_of(forecasts, actual), [[]]
    for _ in range(14):
        met.append(min(([*met[-1], i] for i in range(14) if i not in met[-1]), key=loss))
    found = experts.greedy_accretion(forecasts, actual)
    assert found.members.tolist() == sorted(min(met[1:], key=loss))


@pytest.mark.parametrize(("count", "largest"), [(9, 1), (9, 2), (16, 4), (5, 9), (300, 1)])
def test_brute_force_finds_the_best_subset(count, largest):
    forecasts, actual = problem(count, count=count)
    expected = min(subsets(count, largest), key=loss_of(forecasts, actual))
    assert tuple(experts.brute_force(forecasts, actual, largest=largest).members) == expected


@pytest.mark.parametrize("seed", range(5))
def test_the_clique_searches_find_the_best_clique_of_their_graphs(seed):
    forecasts, actual = problem(seed)
    loss = loss_of(forecasts, actual)
    edges = {(a, b) for a, b in subsets(9, 2)[9:] if loss((a, b)) <= min(loss([a]), loss([b]))}
    cliques = [s for s in subsets(9, 9) if edges.issuperset(combinations(s, 2))]
    assert tuple(experts.strict_clique(forecasts, actual).members) == min(cliques, key=loss)
    assert tuple(experts.pruned_clique(forecasts, actual).members) == min(subsets(9, 9), key=loss)


def test_a_tight_limit_grows_only_the_best_expert():
    actual = np.full(4, 10.0)
    forecasts = actual[:, None] + np.array([[1, 5, -5], [1, -5, 5], [1, 6, -6], [1, -6, 6]])
    assert experts.pruned_clique(forecasts, actual).members.tolist() == [1, 2]
    assert 0 in experts.pruned_clique(forecasts, actual, limit=2).members


def test_the_shortlist_has_the_best_expert_for_each_irregular_one():
    errors = np.array([[5.0, -1, 4, 3, -2, 6, 7, 8]])
    assert shortlist(errors, (2, 2, 2)).tolist() == [4, 1]


def test_bayesian_weights_are_shares_of_wins():
    forecasts = [[1, 2, 9], [1, 3, 9], [4, 2, 9], [0, 2, 9]]
    chosen = experts.bayesian(forecasts, [1, 1, 2, 1])
    np.testing.assert_allclose(chosen.weights, [2.5 / 4, 1.5 / 4, 0])
    assert chosen([[8, 16, 1000]]) == pytest.approx([11])


def test_wavelet_weights_follow_figure_4_5():
    forecasts, actual = problem(0, 32, 2)
    f, g = (-np.log(np.corrcoef(column, actual)[0, 1]) for column in forecasts.T)
    np.testing.assert_allclose(
        experts.wavelet(forecasts, actual).weights, [g / (f + g), f / (f + g)]
    )


def test_mean_and_median_need_no_actual_values():
    frame = pd.DataFrame({"a": [1, 5], "b": [2, 7], "c": [9, 6], "d": [4, 2]})
    assert experts.mean(frame)(frame).tolist() == [4, 5]
    assert experts.median(frame)(frame).tolist() == [3, 5.5]


def test_the_gate_sends_each_shape_to_its_own_expert():
    rising = np.arange(40) % 3 == 0
    patterns = np.where(rising[:, None], [1, 2, 3, 4], [4, 3, 2, 1]) + 100 * np.arange(40)[:, None]
    forecasts = 10.0 + np.column_stack([np.ones(40), 5 * rising, 5 * ~rising])
    gate = experts.cluster_gated(forecasts, np.full(40, 10), patterns, clusters=5)
    assert gate([[1, 2, 3]] * 2, [[0, 1, 3, 4], [9, 8, 8, 5]]).tolist() == [3, 2]
    with pytest.raises(InputError, match="patterns of 4 values"):
        gate([[1, 2, 3]], [[1, 2]])
    with pytest.raises(InputError, match="must have 40 rows"):
        experts.cluster_gated(forecasts, np.full(40, 10), patterns[1:])


def test_horizontal_chooses_within_each_component_and_then_composes():
    forecasts, actual = zip(*(problem(seed) for seed in range(3)), strict=True)
    t, s, i = (experts.greedy_elimination(*problem(seed))(forecasts[seed]) for seed in range(3))
    np.testing.assert_allclose(experts.horizontal(forecasts, actual)(forecasts), t * s * i)
    about_zero = experts.greedy_elimination(forecasts[2], actual[2], measure="mad")(forecasts[2])
    two = [forecasts[0], None, forecasts[2]]
    chosen = experts.horizontal(two, [actual[0], None, actual[2]], model="mixed")
    np.testing.assert_allclose(chosen(two), t * (1 + about_zero))
    for bad, message in (
        (lambda: chosen(forecasts), "season both times"),
        (lambda: chosen([forecasts[0], None, forecasts[2][:3]]), "as many rows"),
        (lambda: experts.horizontal(two, actual), "actual values of the season"),
        (lambda: experts.horizontal(forecasts[0], actual[0]), "list of three"),
        (lambda: experts.horizontal(forecasts, [*actual[:2], [1]]), "In the irregular part"),
    ):
        with pytest.raises(InputError, match=message):
            bad()


@pytest.mark.parametrize("name", ["bayesian", "wavelet", "elimination"])
def test_rolling_choices_come_from_earlier_points_alone(name):
    forecasts, actual = problem(0)
    changed = np.where(np.arange(25) < 10, actual, forecasts[:, 3])
    before, after = (
        experts.rolling(COMBINERS[name], forecasts, y, every=5) for y in (actual, changed)
    )
    np.testing.assert_array_equal(before[:15], after[:15])
    np.testing.assert_allclose(before[:5], forecasts[:5].mean(axis=1))
    assert (before[15:] != after[15:]).any()


@pytest.mark.parametrize("name", COMBINERS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (6, 1), (6, 4)])
def test_experts_that_agree_give_their_forecast(name, shape):
    chosen = COMBINERS[name](np.full(shape, 3), np.full(shape[0], 3))
    assert chosen(np.full((2, shape[1]), 7)) == pytest.approx([7, 7])


@pytest.mark.parametrize("name", COMBINERS)
def test_bad_input_is_named(name):
    combiner, (forecasts, actual) = COMBINERS[name], problem(0)
    holed = forecasts.copy()
    holed[3, 2] = np.nan
    for arguments, message in (
        ((forecasts.T, actual), "Transpose it"),
        ((forecasts, actual[1:]), "25 rows, but actual has 24"),
        ((holed, actual), "nan at row 3, column 2"),
        ((forecasts, np.append(actual[1:], np.inf)), "actual has inf at row 24"),
        ((actual, actual), "a column for each expert"),
        ((forecasts[:, :0], actual), "not empty"),
        (([[1, 2], [3]], [1, 2]), "rows of one length"),
        ((pd.DataFrame({"id": ["a"], "f": [1.0]}), [1]), "column of ids"),
    ):
        with pytest.raises(InputError, match=message):
            combiner(*arguments)
    with pytest.raises(InputError, match="among 9 experts, but forecasts has 8"):
        combiner(forecasts, actual)(forecasts[:, 1:])


@pytest.mark.parametrize("name", SEARCHES)
def test_a_zero_actual_value_needs_the_absolute_measure(name):
    forecasts, actual = [[0, 5], [2, 9]], [0, 2]
    with pytest.raises(InputError, match=r"zero at row 0.*measure='mad'"):
        SEARCHES[name](forecasts, actual)
    with pytest.raises(InputError, match="Unknown measure 'rmse'"):
        SEARCHES[name](forecasts, actual, measure="rmse")
    assert SEARCHES[name](forecasts, actual, measure="mad").members.tolist() == [0]


def test_brute_force_refuses_a_search_that_would_not_end():
    with pytest.raises(InputError, match="largest=2"):
        experts.brute_force(*problem(0, count=2400))


@pytest.mark.parametrize("by", ["mean", "median"])
def test_elimination_over_2400_experts_takes_seconds_at_most(by):
    experts.greedy_elimination(*problem(0), by=by)
    started = time.process_time()
    experts.greedy_elimination(*problem(0, 160, 2400), by=by)
    assert time.process_time() - started < 5
