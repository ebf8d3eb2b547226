"""Naming columns in rules, and the errors for rules that cannot hold."""

import numpy as np
import pandas as pd
import pytest

from sklearn_sbs import Constraints, SBSRegressor


def chosen(k=5, **rules):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(80, 5)), columns=["rain_1", "rain_2", "sun", "t[1]", "t1"])
    X["rain_2"] += 3 * X["rain_1"]
    y = X @ [3, 2, -1, 1, 1] + rng.normal(size=80)
    model = SBSRegressor(k, series="site", constraints=Constraints(**rules))
    return model.fit(X.assign(site=[1, 2] * 40), y).selected_features_.tolist()


def test_names_patterns_and_positions():
    assert chosen(exclude="rain_*") == chosen(exclude=[0, "rain_2"]) == ["sun", "t[1]", "t1"]


def test_an_exact_name_wins_over_a_pattern():
    assert chosen(1, include="t[1]") == ["t[1]"]


def test_a_pattern_skips_the_series_label():
    assert chosen(1, include="s*") == ["sun"]


def test_a_column_that_can_only_have_the_wrong_sign_is_left_out():
    assert "sun" not in chosen(positive="sun")


def test_counted_groups_by_pattern_and_by_tuple():
    assert chosen(at_most={"rain_*": 0, ("sun", "t1"): 5}) == ["sun", "t[1]", "t1"]
    assert chosen(3, at_least={"t*": 2}) == ["rain_2", "t[1]", "t1"]


def test_a_column_that_the_rules_shut_out_is_named():
    with pytest.warns(UserWarning, match="'rain_2' can never be chosen.*max_correlation"):
        assert "rain_2" not in chosen(requires={"rain_2": "rain_1"}, max_correlation=0.8)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"include": "rian_1"}, "matches no column. Did you mean 'rain_1'"),
        ({"negative": 17}, "no column at position 17"),
        ({"include": "site"}, "is the series label"),
        ({"positive": "rain_*", "negative": "rain_2"}, "both name 'rain_2'"),
        ({"include": "sun", "exclude": "sun"}, "include forces 'sun', but exclude forbids 'sun'"),
        ({"include": "rain_*", "at_most_one": "rain_*"}, "at_most_one forbids 'rain_1' with"),
        ({"include": "rain_*", "max_correlation": 0.5}, "max_correlation forbids"),
        ({"include": "sun", "requires": {"sun": "t1"}, "exclude": "t1"}, "by requires.*'t1'"),
        ({"at_most_one": ["sun", "t1"]}, r"write at_most_one=\[\['sun', 't1'\]\]"),
        ({"max_correlation": 80}, "from 0 to 1"),
        ({"include": "rain_*", "k": 1}, "force 2 columns"),
        ({"at_least": {"rain_*": 2}, "k": 1}, r"force 2 columns \(include, at_least"),
        ({"at_least": {"rain_*": 2}, "exclude": "rain_1"}, "only 1 of its 2 columns"),
        ({"at_most": {"rain_*": 1}, "include": "rain_*"}, "more than at_most={'rain_.': 1}"),
        ({"at_least": {"rain_*": 2}, "max_correlation": 0.5}, "given the other rules"),
        (
            {"at_most": {"t*": 1, "r*": 1}, "at_least": {"sun": 1, "rain_*": 2}},
            r"obeys at_most={'r.': 1} and at_least={'rain_.': 2}\. Relax",
        ),
        ({"at_most": {"rian_*": 1}}, "at_most: 'rian_.' matches no column"),
        ({"at_most": {"rain_*": 0.5}}, r"at_most\['rain_.'\] must be an integer"),
    ],
)
def test_faulty_rules_are_named(rules, message):
    with pytest.raises(ValueError, match=message):
        chosen(**rules)
