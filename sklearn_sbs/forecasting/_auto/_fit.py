"""From a group's histories to its blend."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from sklearn_sbs._data._time_grid import TimeGrid
from sklearn_sbs._joint._pool import Posterior
from sklearn_sbs._joint._pool_errors import fit_shared_errors, model_at
from sklearn_sbs._sarima._events import Events
from sklearn_sbs._utils._arrays import Floats, Indices
from sklearn_sbs._utils._limits import refuse_above
from sklearn_sbs._utils._parallel import count_threads, limited_threads, run_jobs
from sklearn_sbs.features._calendar_basis import CalendarBasis
from sklearn_sbs.features._driver_basis import learn_driver
from sklearn_sbs.features._levels import Levels
from sklearn_sbs.forecasting._auto._design import Design, History, Series
from sklearn_sbs.forecasting._auto._model import Blend, coef_for_smoothers
from sklearn_sbs.forecasting._auto._pooled import Map, Pooled, doubts, fit_pooled, learners_of
from sklearn_sbs.forecasting._auto._power import POWERS
from sklearn_sbs.forecasting._auto._regression import Regression, Whitened
from sklearn_sbs.forecasting._auto._smoothers import Smoother, fit_ets, fit_theta
from sklearn_sbs.forecasting._auto._spread import LARGEST_SHOCK, Spread
from sklearn_sbs.forecasting._auto._subset import allowed_drivers, choose_terms, term_signs
from sklearn_sbs.forecasting._auto._trees import Trees
from sklearn_sbs.solvers._data import safe_inverse
from sklearn_sbs.solvers._rules import Rules
from sklearn_sbs.solvers._select import Settings

MAX_TERMS = 2_000
MAX_PRODUCTS = 100_000_000  # n_series * n_terms**2
MAX_SERIES_CELLS = 100_000_000  # n_rows * n_terms of one series

_LEAST_ROWS_FOR_TREES = 500
_INTERMITTENT = 0.25  # the share of values at the minimum, above which no power can help


@dataclass(frozen=True)
class Recipe:
    """What the user asked for, checked."""

    grid: TimeGrid
    names: list[Any]  # of the columns of X
    levels: Levels
    periods: Any
    country: str | None
    subdiv: str | None
    power: float | None
    blend: bool
    settings: Settings
    seed: int


def fit_blend(histories: Sequence[History], rules: Rules | None, recipe: Recipe) -> Blend:
    """Fit the model of series that all vary and are not tiny. `rules` are on the columns of X."""
    settings = recipe.settings
    with (
        limited_threads(count_threads(settings.n_jobs)),
        tqdm(total=4, desc="Terms", disable=not settings.verbose) as bar,
    ):
        return _fit(histories, rules, recipe, bar)


def _fit(histories: Sequence[History], rules: Rules | None, recipe: Recipe, bar: tqdm) -> Blend:
    def run(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        return list(run_jobs(function, jobs, n_jobs=recipe.settings.n_jobs, prefer_threads=True))

    def begin(stage: str) -> None:
        bar.update()
        bar.set_description(stage)

    used = _driver_order(histories, recipe.names)
    used = used if rules is None else used[~rules.exclude[used]]
    rules = None if rules is None else rules.restricted(used)
    histories = [own.of(used) for own in histories]
    design = _design(histories, [recipe.names[k] for k in used], rules, recipe)
    panel, signs = design.lay_out(range(len(histories)), histories), term_signs(design, rules)

    bar.set_description("Pooled fit")
    pooled = fit_pooled(design, panel, _powers(panel, recipe.power), signs, run)
    begin("Best subset")
    choice = choose_terms(design, pooled.posterior, rules, replace(recipe.settings, verbose=False))
    worth = np.bincount(design.owners + 1, (pooled.regression.coef**2).sum(axis=0), len(used) + 1)
    allowed = allowed_drivers(design, choice, rules, worth[1:].astype(float))
    in_subset = np.array([not term.searched for term in design.terms], dtype=bool)
    in_subset[list(choice.terms)] = True
    regressions = {"subset": _refit(design, panel, pooled, np.flatnonzero(in_subset), signs, run)}
    weights = _weights(design, panel) if recipe.blend else {"subset": 1.0}
    if recipe.blend:
        columns = np.flatnonzero(np.r_[allowed, True][design.owners])
        is_all = len(columns) == len(design.terms)
        regressions["pooled"] = (
            pooled.regression if is_all else _refit(design, panel, pooled, columns, signs, run)
        )
    begin("Trees")
    trees = None
    if "trees" in weights:
        driver_signs = np.zeros(len(used)) if rules is None else rules.sign
        trees = Trees.fit(design, panel, pooled.targets, allowed, driver_signs, recipe.seed)
    begin("Smoothers and spread")
    main = regressions.get("pooled", regressions["subset"])
    jobs = [
        (design, series, main, z, events, weights)
        for series, z, events in zip(panel, pooled.targets, pooled.events, strict=True)
    ]
    smoothers, errors, sizes = zip(*run(_finish, jobs), strict=True)
    begin("Fitted")
    return Blend(
        design,
        used,
        pooled.powers,
        pooled.events,
        choice,
        weights,
        regressions,
        trees,
        list(smoothers),
        Spread.fit(design, panel, errors),
        {part: np.array([own[part] for own in sizes]) for part in sizes[0]},
    )


def _driver_order(histories: Sequence[History], names: list[Any]) -> Indices:
    """Order the columns of X from smooth to rough, whatever their units and their given order.

    The trees and the error model draw random numbers by position, so that order would show in the
    forecast. Names settle only ties.
    """
    changes, spreads = np.zeros((2, len(names)))
    for own in histories:
        mean = np.nansum(own.X, axis=0) / np.maximum(np.isfinite(own.X).sum(axis=0), 1)
        changes += np.nansum(np.abs(np.diff(own.X, axis=0)), axis=0)
        spreads += np.nansum(np.abs(own.X - mean), axis=0)
    roughness = changes * safe_inverse(spreads)
    return np.lexsort((np.array(list(map(str, names))), roughness.round(6)))


def _design(
    histories: Sequence[History], names: list[Any], rules: Rules | None, recipe: Recipe
) -> Design:
    seen = [own.first + np.flatnonzero(~np.isnan(own.y)) for own in histories]
    calendar = CalendarBasis.learn(
        recipe.grid,
        int(min(own[0] for own in seen)),
        int(max(own[-1] for own in seen)),
        periods=recipe.periods,
        country=recipe.country,
        subdiv=recipe.subdiv,
    )
    signs = np.zeros(len(names)) if rules is None else rules.sign
    observed = [own.X[~np.isnan(own.y)] for own in histories]
    drivers = [
        learn_driver(name, [X[:, k] for X in observed], recipe.levels, bool(signs[k]))
        for k, name in enumerate(names)
    ]
    design = Design.of(calendar, drivers)
    n_terms, n_rows = len(design.terms), max(len(own.y) for own in histories)
    problem = f"{len(names):,} drivers and the calendar make {n_terms:,} terms"
    fewer = "Drop drivers, or screen them with sklearn_sbs.selection.LassoScreener"
    refuse_above(n_terms, MAX_TERMS, f"{problem}, and the limit is LIMIT.", f"{fewer}.")
    refuse_above(
        len(histories) * n_terms**2,
        MAX_PRODUCTS,
        f"{problem} in {len(histories):,} series: n_series * n_terms**2 may be at most LIMIT.",
        f"{fewer}, or split the series into groups with an outer index level.",
    )
    refuse_above(
        n_rows * n_terms,
        MAX_SERIES_CELLS,
        f"{problem}, for a series of {n_rows:,} rows: n_rows * n_terms may be at most LIMIT.",
        "Use the recent rows only, or resample to a longer step.",
    )
    return design


def _powers(panel: Sequence[Series], power: float | None) -> Sequence[float]:
    """Return the powers to try. The likelihood of a series that is often zero would mislead."""
    if power is not None:
        return [power]
    at_minimum = sum(np.count_nonzero(own.y == np.nanmin(own.y)) - 1 for own in panel)
    return [1.0] if at_minimum > _INTERMITTENT * sum(own.n_seen for own in panel) else POWERS


def _weights(design: Design, panel: Sequence[Series]) -> dict[str, float]:
    """Return the members' weights.

    Trees need many rows. Smoothers pay where a changing trend matters, as it does over months.
    """
    step_days = design.calendar.step_days or np.inf
    has_rows = sum(own.n_seen for own in panel) >= _LEAST_ROWS_FOR_TREES
    if step_days > 7:
        weights = {"subset": 2, "pooled": 5, "trees": 3 * has_rows, "ets": 5, "theta": 5}
    else:
        smoother = 2 * (step_days > 1 or (step_days == 1 and not has_rows))
        weights = {"subset": 3, "pooled": 10, "trees": 7 * has_rows}
        weights |= {"ets": smoother, "theta": smoother}
    return {name: weight / sum(weights.values()) for name, weight in weights.items() if weight}


def _refit(
    design: Design, panel: list[Series], pooled: Pooled, columns: Indices, signs: Floats, run: Map
) -> Regression:
    """Fit a regression on fewer terms, with an error model of its own for what they leave out."""
    if len(columns) == len(design.terms):
        return pooled.regression
    learners = learners_of(panel, len(design.terms))
    prior, noise = pooled.posterior.prior.of(columns).revived(), pooled.posterior.noise
    families, doubt, errors = (
        design.families[columns],
        doubts(design)[columns],
        pooled.regression.errors,
    )

    def regress(whitened: list[Whitened], noise: Floats) -> tuple[Regression, Posterior]:
        posterior = Posterior([own.moments for own in whitened], prior, noise)
        posterior = posterior.after(4, families, doubt)
        return Regression.of(whitened, posterior, columns, signs, errors), posterior

    first, posterior = regress(
        [pooled.whitened[m].only(columns) for m in learners], noise[learners]
    )
    tables = first.for_errors((design.matrix(panel[m]), pooled.targets[m]) for m in learners)
    point = fit_shared_errors(tables, errors.order, errors.sp, pooled.point)
    errors, prior = model_at(errors.order, errors.sp, point), posterior.prior
    jobs = [(design, own, columns, z, errors) for own, z in zip(panel, pooled.targets, strict=True)]
    return regress(run(_whiten, jobs), noise)[0]


def _whiten(design: Design, series: Series, columns: Indices, z: Floats, errors: Any) -> Whitened:
    return Whitened.of(design.matrix(series)[:, columns], z[None], errors)


def _finish(
    design: Design,
    series: Series,
    main: Regression,
    z: Floats,
    events: Events,
    weights: dict[str, float],
) -> tuple[dict[str, Smoother], Floats, dict[Any, float]]:
    """Return a series' smoothers, standardised errors, and the size of each effect."""
    m, terms, seen = series.number, design.matrix(series), ~np.isnan(z)
    coef, smoothers = coef_for_smoothers(design, main, m), {}
    if "theta" in weights:
        smoothers["theta"] = fit_theta(z - terms @ coef, series.first_tick)
    if "ets" in weights:
        sp = design.calendar.sp if series.n_seen >= 3 * design.calendar.sp else 1
        seasonal = coef_for_smoothers(design, main, m, has_season=sp > 1)
        smoothers["ets"] = fit_ets(z - terms @ seasonal, sp, series.first_tick)
        if sp > 1 and len(smoothers["ets"].model.season) == 1:
            # Too weak a season to follow in one series, so it is left to the regression.
            smoothers["ets"] = fit_ets(z - terms @ coef, 1, series.first_tick)

    filtered = main.filter(m, terms, z, n_draws=0)
    predicted = filtered.rest + terms @ main.on_all_terms(m, terms.shape[1])
    errors = (z - predicted) / np.sqrt(main.noise[m] * filtered.inflation)
    shocks = events.outliers.sizes / np.sqrt(main.noise[m])
    errors[events.outliers.rows] = shocks.clip(-LARGEST_SHOCK, LARGEST_SHOCK)
    sizes = {
        part: float((terms @ (coef * own))[seen].std()) for part, own in design.parts().items()
    }
    return smoothers, errors, sizes
