"""Wide tables whose columns come in correlated blocks."""

from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils import check_random_state, check_scalar

from sklearn_sbs._utils._limits import MAX_CELLS, refuse_above


def make_correlated_blocks(
    n_samples: int = 500,
    *,
    n_features: int = 2400,
    n_informative: int = 5,
    block_size: int = 20,
    rho: float = 0.8,
    snr: float = 2.0,
    binary: bool = False,
    return_coef: bool = False,
    random_state: Any = None,
) -> tuple[Any, ...]:
    """Simulate blocks of correlated columns, with a few true predictors in different blocks.

    The table mimics generated features, where every useful column has many near copies.

    Parameters
    ----------
    n_samples : int, default=500
        Number of rows.
    n_features : int, default=2400
        Number of columns, each standard normal.
    n_informative : int, default=5
        Number of true predictors. Their effects are equal in size and random in sign.
    block_size : int, default=20
        Adjacent columns per block. The last block takes what is left.
    rho : float, default=0.8
        Correlation of two columns in one block. Different blocks are independent.
    snr : float, default=2.0
        Variance of the signal over that of the noise.
    binary : bool, default=False
        Draw a 0/1 target from a logistic model, whose latent noise has variance pi^2 / 3.
    return_coef : bool, default=False
        Also return the true coefficients.
    random_state : int, RandomState or None, default=None
        Seed.

    Returns
    -------
    X : DataFrame of shape (n_samples, n_features)
        Column ``block3_7`` is member 7 of block 3.
    y : Series of shape (n_samples,)
    coef : Series of shape (n_features,)
        Only if `return_coef`. Zero for all but the true predictors.

    Examples
    --------
    >>> from sklearn_sbs.datasets import make_correlated_blocks
    >>> X, y, coef = make_correlated_blocks(100, n_features=200, return_coef=True, random_state=0)
    >>> X.shape, int((coef != 0).sum())
    ((100, 200), 5)
    """
    check_scalar(n_samples, "n_samples", Integral, min_val=1)
    check_scalar(n_features, "n_features", Integral, min_val=1)
    check_scalar(n_informative, "n_informative", Integral, min_val=0)
    check_scalar(block_size, "block_size", Integral, min_val=1)
    check_scalar(rho, "rho", Real, min_val=0, max_val=1)
    check_scalar(snr, "snr", Real, min_val=0)
    refuse_above(
        int(n_samples) * int(n_features),
        MAX_CELLS,
        f"{n_samples:,} rows of {n_features:,} columns exceed the limit of LIMIT values.",
        "Lower n_samples or n_features.",
    )
    block, member = np.divmod(np.arange(n_features), block_size)
    n_blocks = block[-1] + 1
    if n_informative > n_blocks:
        raise ValueError(
            f"n_informative={n_informative} needs as many blocks, and there are {n_blocks}. "
            "Raise n_features or lower block_size."
        )
    rng = check_random_state(random_state)
    common = rng.standard_normal((n_samples, n_blocks))[:, block]
    X = np.sqrt(rho) * common + np.sqrt(1 - rho) * rng.standard_normal((n_samples, n_features))

    coef = np.zeros(n_features)
    noise_variance = np.pi**2 / 3 if binary else 1.0
    for chosen in rng.choice(n_blocks, n_informative, replace=False):
        size = np.sqrt(snr * noise_variance / n_informative)
        coef[rng.choice(np.flatnonzero(block == chosen))] = rng.choice([-size, size])
    signal = X @ coef
    y = rng.binomial(1, expit(signal)) if binary else signal + rng.standard_normal(n_samples)

    names = [f"block{b}_{m}" for b, m in zip(block, member, strict=True)]
    data = pd.DataFrame(X, columns=names), pd.Series(y, name="y")
    return (*data, pd.Series(coef, index=names, name="coef")) if return_coef else data
