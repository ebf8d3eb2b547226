"""The way in to the joint fit: from each series' arrays to the shared subset and their models."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from sklearn_sbs._joint._evidence._chooser import EvidenceChooser
from sklearn_sbs._joint._evidence._select import ByEvidence
from sklearn_sbs._joint._loop import Loop, Workers, fit_without_candidates
from sklearn_sbs._joint._predict import innovations
from sklearn_sbs._joint._results import Iterate, JointFit, SeriesModel
from sklearn_sbs._joint._review import review
from sklearn_sbs._joint._select import Chooser
from sklearn_sbs._joint._series import Series, final_model, first_state, next_state
from sklearn_sbs._joint._short import can_follow, simple_model, too_short_to_choose
from sklearn_sbs._sarima._model import Order
from sklearn_sbs._sarima._orders import check_orders
from sklearn_sbs._sarima._scale import MIN_SAMPLES, fit_scale
from sklearn_sbs._utils._arrays import Floats, Mask
from sklearn_sbs._utils._rounding import constant_but_for_rounding
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings, warn_about

_NO_FIT = JointFit(
    (), (), (Iterate("y alone", 1, (), (), np.nan, True),), 1, True, optimal=False, gap=np.nan
)


def fit_jointly(
    y_blocks: Sequence[Floats],
    X_blocks: Sequence[Floats],
    rules: Rules | None,
    settings: Settings,
    *,
    sp: int,
    by_evidence: ByEvidence | None = None,
    orders: str | Sequence[Sequence[int]] = "auto",
    drift: bool | str = "auto",
    outliers: bool | str = "auto",
    cycles: Sequence[float] = (),
    longest: int = 0,
    labels: Sequence[Any] | None = None,
    max_iter: int = 10,
    tol: float = 1e-4,
    n_jobs: int | None = None,
) -> JointFit:
    """Fit a regression with SARIMA errors to each series, on one shared subset of columns.

    Warns once each about the time limit, a choice at `max_k` and reaching `max_iter`.

    Parameters
    ----------
    y_blocks : list of ndarray of shape (n_samples,)
        One for each series, a row for every step of a regular time grid. NaN is unobserved.
    X_blocks : list of ndarray of shape (n_samples, n_features)
        The candidates; there may be none. A row with any NaN is unobserved.
    rules : Rules or None
        From `resolve_constraints`; may be None when there are no candidates.
    settings : Settings
        Its `time_limit` covers all selections together, and its `verbose` the loop too.
    sp : int
        The seasonal period, at most `MAX_SP`.
    by_evidence : ByEvidence, optional
        The choices that are left to the evidence, in place of what `settings` says.
    orders : "auto" or list of (p, d, q, P, D, Q)
        The error models to choose among, for each series. Validated here.
    drift, outliers : bool or "auto"
        As in `SBSForecaster`.
    cycles : list of float
        The periods, besides `sp`, that the innovations' variance may follow.
    longest : int
        The observations of the longest series, if there are other groups than this one.
    labels : list, optional
        The series' names, for messages.
    max_iter, tol : int, float
        When the loop stops.
    n_jobs : int, optional
        The number of series fitted at once.

    Raises
    ------
    ValueError
        If `sp` or `orders` is invalid, or a series is too short for every order while the
        others are not much longer.
    """
    listed = check_orders(orders, sp)
    names = ["y"] * len(y_blocks) if labels is None else [f"Series {label!r}" for label in labels]
    observed = [
        ~np.isnan(y) & ~np.isnan(X).any(axis=1) for y, X in zip(y_blocks, X_blocks, strict=True)
    ]
    counts = [int(np.count_nonzero(own)) for own in observed]
    steady = _steady_values(X_blocks, observed)
    drifts = _drifts(drift, listed)
    has_events = listed is None if outliers == "auto" else bool(outliers)

    def prepare(m: int) -> Series:
        return Series.of(
            y_blocks[m],
            X_blocks[m],
            int(sp),
            listed,
            names[m],
            drifts=drifts,
            has_events=has_events,
            steady=~np.isnan(steady[m]),
        )

    n_features = 0 if rules is None else rules.n_candidates
    short = too_short_to_choose(counts, n_features, settings, sp, listed, longest)
    choosing = np.flatnonzero(~short).tolist()
    panel, fit, chooser = list(map(prepare, choosing)), _NO_FIT, None
    with tqdm(desc="Error models", total=0, unit="series", disable=not settings.verbose) as bar:
        workers = Workers(n_jobs, bar)
        if panel and rules is not None and X_blocks[0].shape[1] > 0:
            chooser = (
                EvidenceChooser(rules, settings, len(panel), by_evidence)
                if by_evidence and any(by_evidence)
                else Chooser(rules, settings, len(panel))
            )
            fit, choice = Loop(panel, chooser, workers, max_iter, tol).fit()
            warn_about(choice.selection, settings, k=by_evidence and by_evidence.k)
        elif panel:
            fit = fit_without_candidates([series.only([]) for series in panel], workers)
        models = dict(zip(choosing, fit.models, strict=True))

        size = len(fit.subset)
        following = [
            m for m in np.flatnonzero(short).tolist() if can_follow(counts[m], size, sp, listed)
        ]
        followers = list(map(prepare, following))
        models |= zip(following, _follow(followers, panel, fit, chooser, workers.run), strict=True)

    if isinstance(chooser, EvidenceChooser):
        pooled, pooling = chooser.finish(panel + followers, list(models.values()), fit.subset)
        fit, models = replace(fit, pooling=pooling), dict(zip(models, pooled, strict=True))

    if rules is not None:  # a column that others could test, and left out, has no effect to learn
        matters = np.isin(range(steady.shape[1]), fit.subset) | ~np.isnan(steady[~short]).any(
            axis=0
        )
        steady[:, rules.exclude | ~matters] = np.nan
    for m, (y, X) in enumerate(zip(y_blocks, X_blocks, strict=True)):
        model = models[m] if m in models else simple_model(y, size, int(sp))
        if model.n_samples >= MIN_SAMPLES and max([sp, *cycles]) > 1:
            errors = innovations(model, y, X[:, list(fit.subset)])
            model = replace(model, scale=fit_scale(errors, list({sp, *cycles})))
        models[m] = replace(model, steady=steady[m])
    if not fit.converged:
        warnings.warn(
            f"The subset, the orders or the coefficients were still changing after max_iter="
            f"{max_iter} passes; the best pass was kept. Raise max_iter or tol, or fix the orders.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return _for_all_series(fit, [models[m] for m in range(len(y_blocks))], choosing)


def _drifts(drift: bool | str, listed: Sequence[Order] | None) -> tuple[bool, ...]:
    if drift == "auto":
        return (False, True) if listed is None else (False,)
    return (bool(drift),)


def _steady_values(X_blocks: Sequence[Floats], observed: Sequence[Mask]) -> Floats:
    """Return, by series and candidate, the value of a column that never varied; else NaN."""
    low, high = np.full((2, len(X_blocks), X_blocks[0].shape[1]), np.nan)
    is_steady = np.zeros(low.shape, dtype=bool)
    for m, (X, rows) in enumerate(zip(X_blocks, observed, strict=True)):
        if rows.any() and X.shape[1]:
            known = X[rows]
            low[m], high[m] = known.min(axis=0), known.max(axis=0)
            is_steady[m] = constant_but_for_rounding(known)
    # Rounding that further arithmetic has blurred is still known by the other series' spread.
    width = high - low
    is_steady |= (width < 1e-6 * np.abs(high)) & (width < 1e-4 * np.fmax.reduce(width, axis=0))
    return np.where(is_steady, low + width / 2, np.nan)


def _follow(
    short: list[Series],
    panel: list[Series],
    fit: JointFit,
    chooser: Chooser | None,
    run: Callable[..., list[Any]],
) -> list[SeriesModel]:
    """Fit short series to the subset that the `panel` chose. Signs and shrinkage still hold."""
    if not short:
        return []
    short, sign = [series.only(fit.subset) for series in short], None
    states = run(partial(first_state, climb=not fit.subset), short)
    if chooser is not None and fit.subset:
        sign = chooser.sign_if_separable(fit.subset)
        leaders = [
            series.only(fit.subset).given(model.events)
            for series, model in zip(panel, fit.models, strict=True)
        ]
        errors: list[Any] = [None] * len(short)
        for _ in range(2):  # from white noise, then from each series' own error model
            known = [model.errors for model in fit.models] + errors
            coefs = chooser.refit(leaders + short, known, fit.subset)[len(panel) :]
            states = run(partial(next_state, search=True, sign=sign), short, coefs, states)
            errors = [state.solution.errors for state in states]
    return run(final_model, short, run(partial(review, rivals=[], sign=sign), short, states))


def _for_all_series(fit: JointFit, models: list[SeriesModel], choosing: list[int]) -> JointFit:
    """Add the short series to a fit of the others. Every pass lists their final orders."""
    final = dict(enumerate(model.errors.order for model in models))
    history = [
        replace(
            step, orders=tuple((final | dict(zip(choosing, step.orders, strict=True))).values())
        )
        for step in fit.history
    ]
    return replace(fit, models=tuple(models), history=tuple(history))
