"""Columns that only rounding has moved, and columns that look like them."""

import numpy as np
import pytest

from sklearn_sbs._utils._rounding import constant_but_for_rounding

UNITS = np.random.default_rng(0).integers(20, 90, 200)
NOISE = np.random.default_rng(0).normal(size=200)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1.0, -100.0, 1e-12, 1.17e9])
def test_a_quotient_of_one_price_is_constant_in_any_units(dtype, scale):
    price = (4.99 * UNITS).astype(dtype) / UNITS.astype(dtype)
    assert np.ptp(price) > 0
    assert constant_but_for_rounding(scale * price.astype(float)[:, None]).all()


def test_small_changes_on_a_large_offset_are_real():
    dummy = 1.0 * (NOISE > 0)
    columns = [NOISE + 1e7, NOISE + 1e9, dummy + 1e7, dummy + 1e9, 1e-30 * NOISE, 5 + dummy / 1e4]
    assert not constant_but_for_rounding(np.column_stack(columns)).any()


def test_missing_values_are_skipped():
    columns = np.array([[np.nan, 0, 1, np.nan], [np.nan, 0, np.nan, 1], [np.nan, 0, 1, 2]])
    assert constant_but_for_rounding(columns).tolist() == [True, True, True, False]
