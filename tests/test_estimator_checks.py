"""Every public estimator passes its ecosystem's checks."""

import pytest
from public_api import PUBLIC
from sklearn.base import BaseEstimator
from sklearn.utils.estimator_checks import check_estimator as check_sklearn
from sktime.base import BaseObject
from sktime.utils.estimator_checks import check_estimator as check_sktime
from sweeps import LONG

ESTIMATORS = {
    name: found
    for name, found in PUBLIC.items()
    if isinstance(found, type)
    and (
        issubclass(found, BaseObject)
        or (issubclass(found, BaseEstimator) and hasattr(found, "fit"))
    )
}

# The defaults would search far more than the checks' tables of noise are worth.
ARGUMENTS = {
    "BuyOrWait": {"price": 0, "days_left": None},  # those tables have no names and no countdown
    "SBSRegressorCV": {"max_k": 3, "shrinkages": 2, "cv": 3},
    "LagSchemeSelector": {"search": "greedy", "lags": 1, "cv": 2},
}
EXCUSED = {
    "LagSchemeSelector": {
        "check_methods_sample_order_invariance": "a lag is taken from the row before",
        "check_methods_subset_invariance": "a lag is taken from the row before",
    }
}


def test_discovery_finds_both_ecosystems():
    assert {"SBSRegressor", "SBSForecaster", "VIFSelector", "IntervalScore"} <= set(ESTIMATORS)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_check_estimator(name):
    estimator = ESTIMATORS[name]
    if issubclass(estimator, BaseObject):
        excused = estimator.get_class_tag("tests:skip_by_name")  # the reasons stand beside the tag
        # A class is checked with each of its test settings, which takes twice as long as one.
        checked = estimator if LONG else estimator.create_test_instance()
        results = check_sktime(
            checked, tests_to_exclude=excused, raise_exceptions=True, verbose=False
        )
    else:
        instance = estimator(**ARGUMENTS.get(name, {}))
        results = check_sklearn(instance, expected_failed_checks=EXCUSED.get(name))
    assert len(results) > 10
