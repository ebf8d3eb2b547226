"""Trajectories, against Table 2.1 of Rezaei (2019), Python's sets and the rules as printed."""

import pickle
import re
from itertools import groupby, pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_array, csr_matrix
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer

from sklearn_sbs.plotting import plot_trajectory
from sklearn_sbs.trajectory import TrajectoryAnalysis, _analysis, _versions

CAUSE = "Smoking is the main cause of cancer."
STUDIES = "Studies indicate that there is a correlation between smoking cigarettes and lung cancer."
TABLE = [
    "",
    CAUSE,
    f"{CAUSE} Children who smoke die early.",
    CAUSE,
    f"{CAUSE} Children who smoke are not healthy and die early.",
    CAUSE,
    f"{CAUSE} Studies show a relationship between smoking and lung cancer.",
    STUDIES,
    f"{STUDIES} My aunt died of it.",
    STUDIES,
    "Studies indicate that there is a high correlation between smoking cigarettes from a young "
    "age and lung cancer.",
]


def marked(mask):
    return np.flatnonzero(mask).tolist()


def growing(n_versions=100):
    """Return a history in which each version adds three words to 100 that are always there."""
    return np.hstack([np.ones((n_versions, 100)), np.tri(n_versions).repeat(3, axis=1)])


def test_table_2_1():
    analysis = TrajectoryAnalysis(window=1, min_visits=2).fit(TABLE)
    x, y = analysis.coordinates_.T.tolist()
    assert x == [0, 7, 12, 7, 16, 7, 14, 13, 18, 13, 17]
    assert y == [17, 18, 23, 18, 25, 18, 15, 4, 9, 4, 0]
    assert analysis.path_ratio_ == pytest.approx(3.4306, abs=5e-5)
    assert marked(analysis.reverted_) == [2, 4, 8]
    assert marked(analysis.vandalism_) == [8]
    assert analysis.negotiations_.to_numpy().tolist() == [[1, 5, [1, 3, 5], [2, 4], 0, 4, 5]]


def test_coordinates_are_those_of_sets_and_unseen_words_are_extra():
    texts = [*TABLE, "Ärzte: SMOKING é 3_x", "?!"]
    sets = [set(re.findall(r"\w+", text.lower())) for text in texts]
    expected = [[len(words), len(words ^ sets[4])] for words in sets]
    analysis = pickle.loads(pickle.dumps(TrajectoryAnalysis(target=4).fit(texts[:6])))
    assert_array_equal(analysis.transform(iter(texts)), expected)
    assert_array_equal(analysis.transform(["?!"]), expected[-1:])


MATRIX = CountVectorizer(binary=True, token_pattern=r"\w+").fit_transform(TABLE)


@pytest.mark.parametrize(
    "X",
    [
        MATRIX,
        coo_array(MATRIX),
        MATRIX.toarray().astype(bool),
        MATRIX.toarray().tolist(),
        pd.DataFrame(MATRIX.toarray(), dtype="Int8"),
        np.array(TABLE),
        pd.Series(TABLE, pd.date_range("2024-01-01", periods=11), "string[pyarrow]"),
        pd.DataFrame({"text": TABLE}, index=range(11, 0, -1)),
        pl.Series(TABLE),
        pl.DataFrame({"text": TABLE}),
    ],
)
def test_texts_and_their_matrix_agree_in_any_container(X):
    expected, analysis = TrajectoryAnalysis().fit(iter(TABLE)), TrajectoryAnalysis().fit(X)
    assert_array_equal(analysis.transform(X), expected.coordinates_)
    assert_array_equal(analysis.vandalism_, expected.vandalism_)


def test_unsorted_sparse_rows_are_read_and_left_as_they_are():
    X = csr_matrix(([1.0, 2.0, 3.0, 1.0], [2, 0, 2, 1], [0, 3, 4]))
    assert TrajectoryAnalysis().fit_transform(X).tolist() == [[6, 7], [1, 0]]
    assert X.indices.tolist() == [2, 0, 2, 1]


@pytest.mark.parametrize("vectorizer", [TfidfVectorizer(), CountVectorizer(min_df=2)])
def test_other_vectorizers_and_metrics(vectorizer):
    analysis = TrajectoryAnalysis(vectorizer, "euclidean").fit(TABLE)
    rows = vectorizer.fit_transform(TABLE).toarray()
    assert_allclose(analysis.coordinates_, cdist(rows, rows[[0, -1]]))
    assert_allclose(analysis.transform(TABLE), analysis.coordinates_, atol=1e-12)


@pytest.mark.parametrize("n_versions", [1, 2, 3, 30])
@pytest.mark.parametrize("window", [0, 3, 10, 1000])
def test_the_moving_median_narrows_evenly_at_the_ends(n_versions, window):
    X = np.random.default_rng(0).normal(size=(n_versions, 4))
    analysis = TrajectoryAnalysis(window=window).fit(X)
    path = np.vstack([[0, np.abs(X[-1]).sum()], analysis.coordinates_])
    for t in range(1, len(path)):
        reach = min(window // 2, t, n_versions - t)
        assert_allclose(
            analysis.smoothed_[t - 1], np.median(path[t - reach : t + reach + 1], axis=0)
        )


def test_only_adding_target_words_is_the_direct_path_and_accuses_nobody():
    analysis = TrajectoryAnalysis().fit(growing())
    assert analysis.path_ratio_ == pytest.approx(1)
    assert not analysis.vandalism_.any()
    assert analysis.negotiations_.empty


def test_versions_after_the_target_are_left_out_of_the_ratio():
    ratio = TrajectoryAnalysis(target=7, window=4).fit(TABLE).path_ratio_
    assert ratio == TrajectoryAnalysis(window=4).fit(TABLE[:8]).path_ratio_ > 1


def test_planted_blankings_and_edit_wars_are_told_apart():
    X = growing(200)
    X[[20, 50, 51]] = 0  # none of these is undone exactly
    X[80:90] = X[80]
    X[81:90:2, :40] = 0  # a war over forty words
    X[120:127] = X[120]
    X[121:127:2] = 0  # a vandal who comes back
    analysis = TrajectoryAnalysis(outlier_share=0.05, window=14).fit(X)
    assert {20, 50, 51, 121, 123, 125} <= set(marked(analysis.vandalism_))
    assert not analysis.vandalism_[[*range(80, 90), 122, 124, 126]].any()
    war = analysis.negotiations_.iloc[0]
    assert (war["first"], war["camp_b"]) == (80, [81, 83, 85, 87, 89])


def test_a_repair_that_a_vandal_undoes_is_no_vandalism():
    X = growing()
    X[[50, 52]], X[51], X[53] = 0, X[48], X[48]
    analysis = TrajectoryAnalysis(outlier_share=0.02).fit(X)
    assert marked(analysis.vandalism_) == [50, 52]


@pytest.mark.parametrize(("q", "p", "k"), [(3, 2, 3), (2, 0, 1), (4, 1, 2)])
def test_every_negotiation_obeys_the_rules(q, p, k):
    rng = np.random.default_rng(0)
    centres = 8 * rng.normal(size=(3, 5))
    X = centres[rng.choice(3, 400, p=[0.45, 0.45, 0.1])] + rng.normal(size=(400, 5))
    found = TrajectoryAnalysis(min_visits=q, max_detour=p, max_run=k).fit(X).negotiations_
    distances = cdist(X, X, "cityblock")
    assert len(found) > 3
    assert (found["first"][1:].to_numpy() > found["last"][:-1]).all()
    for first, last, a, b, *figures in found.to_numpy():
        widths = [distances[np.ix_(camp, camp)].max() for camp in (a, b)]
        assert_allclose(figures, [*widths, distances[np.ix_(a, b)].min()])
        assert max(widths) < figures[2]
        assert min(len(a), len(b)) >= q
        assert (first, last) == (min(a + b), max(a + b))
        runs = [list(run) for _, run in groupby(sorted(a + b), a.__contains__)]
        assert max(map(len, runs)) <= k
        assert all(later[0] - run[0] - len(run) <= p for run, later in pairwise(runs))


def test_a_long_war_takes_a_few_distances_for_each_version(monkeypatch):
    calls = []
    monkeypatch.setattr(_analysis, "distance", lambda *a: calls.append(1) or _versions.distance(*a))
    analysis = TrajectoryAnalysis().fit(["we are right", "no we are"] * 1000)
    assert analysis.negotiations_[["first", "last"]].to_numpy().tolist() == [[0, 1999]]
    assert len(calls) < 10 * 2000


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({}, "one text", "single text"),
        ({}, [], "empty"),
        ({}, {"a", "b"}, "oldest first"),
        ({}, ["a", None, "b"], "Version 1 is None"),
        ({}, ["", "..."], "version 1, is empty"),
        ({"target": 0}, MATRIX, "version 0, is empty"),
        ({"target": 11}, TABLE, "from 0 to 10"),
        ({"metric": "cosine"}, TABLE, "not one of 'manhattan'"),
        ({"window": -1}, TABLE, "window must be"),
        ({"outlier_share": 4}, TABLE, "from 0 to 1"),
        ({"vectorizer": CountVectorizer()}, MATRIX, "no texts"),
        ({}, pd.DataFrame({"a": [1, np.nan]}), "NaN in column 'a'"),
        ({}, pd.DataFrame({"text": TABLE, "n": 1}), "'text' of X is not numeric"),
        ({}, pd.Series(TABLE, pd.date_range("2024-01-01", periods=11)[::-1]), "old to new"),
    ],
)
def test_mistakes_are_named(options, X, message):
    with pytest.raises(ValueError, match=message):
        TrajectoryAnalysis(**options).fit(X)


def test_too_many_values_and_another_kind_of_input_are_refused(monkeypatch):
    with pytest.raises(ValueError, match="fitted on texts"):
        TrajectoryAnalysis().fit(TABLE).transform(MATRIX)
    monkeypatch.setattr(_versions, "MAX_CELLS", 100)
    with pytest.raises(ValueError, match="hold 124 values"):
        TrajectoryAnalysis().fit(TABLE)


def test_the_plot_draws_the_path_its_marks_and_its_colours():
    def drawn(**options):
        ax = plot_trajectory(analysis, **options)
        plt.close(ax.figure)
        parts = {line.get_label(): line.get_xydata() for line in ax.lines}
        return ax.lines[0].get_xydata(), parts | {
            c.get_label(): c.get_offsets() for c in ax.collections
        }

    analysis = TrajectoryAnalysis(min_visits=2).fit(TABLE)
    path, parts = drawn(color_by=["admin"] * 8 + ["guest", None, "admin"])
    assert_array_equal(path, [[0, 17], *analysis.coordinates_])
    assert_array_equal(parts["negotiation"], analysis.coordinates_[1:6])
    assert parts["vandalism"].tolist() == parts["guest"].tolist() == [[18, 9]]
    assert parts["unknown"].tolist() == [[13, 4]]
    path, parts = drawn(hide_vandalism=True)
    assert (len(path), "vandalism" in parts) == (11, False)
    path, _ = drawn(smoothed=True, color_by=pd.date_range("2024-01-01", periods=11, tz="UTC"))
    assert_array_equal(path[1:], analysis.smoothed_)
    with pytest.raises(ValueError, match="each of the 11 versions"):
        plot_trajectory(analysis, color_by=["a"])
    with pytest.raises(NotFittedError):
        plot_trajectory(TrajectoryAnalysis())
