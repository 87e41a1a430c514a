from types import SimpleNamespace

import numpy as np
import pytest

from reorder.transforms.policy.shrinkage import shrink_to_prior, standard_error


def test_the_standard_error_is_the_spread_of_simulated_years():
    """Each cause makes two weeks short, and older weeks count less."""
    random, allowed = np.random.default_rng(0), 0.98 ** np.arange(104.0)
    years = [allowed * np.convolve(random.gamma(1, 1, 105), [1, 1], "valid") for _ in range(2000)]
    spread = np.std([np.log(short.sum() / allowed.sum()) for short in years])
    assert np.mean([standard_error(short, allowed, 8) for short in years]) == pytest.approx(spread, rel=0.15)


def multiplier(found, short, recorded_days):
    weeks = SimpleNamespace(step_days=7, steps_in=lambda days: days // 7)
    past = SimpleNamespace(observed=weeks, weights=np.ones(len(short)), recorded_days=recorded_days)
    return np.exp(shrink_to_prior(np.log([found]), np.array(short, float), np.ones(len(short)), 2, 0.05, past)).item()


@pytest.mark.parametrize("found", [0.7, 2.5])
def test_years_of_even_shortage_are_believed(found):
    assert multiplier(found, [1] * 104, 1200) == pytest.approx(found, rel=0.01)


def test_one_bad_month_is_not_chased():
    assert 1.14 < multiplier(2.5, [0] * 100 + [26] * 4, 1200) < 1.8


def test_a_short_replay_counts_less_once_the_catalogue_has_a_season():
    assert 1.14 < multiplier(2.5, [1] * 10, 380) < 1.7 and multiplier(2.5, [1] * 10, 120) > 2.4
