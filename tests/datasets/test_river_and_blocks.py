import numpy as np
import pytest

from sklearn_sbs.datasets import make_correlated_blocks, make_river


def test_the_river_has_its_travel_times():
    X, y = make_river(2000, horizon=3, noise=0, random_state=0)
    ungauged = (X["dv1"] - X["rw2"].shift(7) - X["rw5"].shift(4) - X["dv5"].shift(10)).dropna()
    assert ungauged.between(10 - 1e-9, 20 + 1e-9).all()
    assert (X["dv5"] - X["rw4"].shift(3)).dropna().between(10 - 1e-9, 100 + 1e-9).all()
    assert X["rw2"].between(10, 200).all() and X["rw2"].std() > 40
    np.testing.assert_array_equal(y[:-3], X["dv1"][3:])


def test_river_noise_is_a_share_of_the_flow():
    clean, noisy = (make_river(noise=noise, random_state=0)[0] for noise in (0, 0.01))
    np.testing.assert_allclose((noisy / clean).std(), 0.01, rtol=0.05)


def test_blocks_have_their_correlation_and_signal():
    X, y, coef = make_correlated_blocks(
        20_000, n_features=7, n_informative=2, block_size=3, return_coef=True, random_state=0
    )
    block = np.arange(7) // 3
    expected = 0.8 * (block[:, None] == block) + 0.2 * np.eye(7)
    np.testing.assert_allclose(X.corr(), expected, atol=0.03)
    assert len(set(block[coef != 0])) == 2
    assert (X @ coef).var() / (y - X @ coef).var() == pytest.approx(2, rel=0.05)


def test_blocks_refuse_more_true_columns_than_blocks():
    with pytest.raises(ValueError, match="there are 2"):
        make_correlated_blocks(n_features=40)
