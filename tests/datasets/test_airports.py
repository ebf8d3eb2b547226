import pytest

from sklearn_sbs.datasets import load_airport_delays

FIRST_ROW = {"mean_dep_delay": 17.484, "delayed": 83, "cancelled": 1}


@pytest.mark.parametrize("target", FIRST_ROW)
def test_no_target_leaks_into_the_candidates(target):
    y, X = load_airport_delays(target)
    assert y.loc[("EWR", "2013-01-01"), target] == FIRST_ROW[target]
    assert X.columns.intersection(list(FIRST_ROW)).empty
    assert y.index.equals(X.index)
    assert X.index.levshape == (3, 364)
    assert X.join(y).notna().all(axis=None)


def test_an_unknown_target_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'cancelled'"):
        load_airport_delays("canceled")
