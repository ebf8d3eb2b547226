"""A blend's reasons: what each part adds to a forecast, and each driver's response curve."""

from typing import Any

import numpy as np
import pandas as pd

from sklearn_sbs._sktime._reasons import LEVEL
from sklearn_sbs._utils._arrays import Floats, Indices, Integers
from sklearn_sbs.features._days_off import HOLIDAYS
from sklearn_sbs.features._driver_basis import NumericDriver
from sklearn_sbs.forecasting._auto._design import Series
from sklearn_sbs.forecasting._auto._outlook import Outlook

_N_BACKGROUNDS = 14
_N_SCENARIOS = 4  # of the unknown drivers, for the trees' share
_N_POINTS = 41


def contributions(outlook: Outlook, ordinary: Series, rows: Integers) -> dict[Any, Floats]:
    """Split the mean at `rows` into the level and each part's effect, in the units of y.

    `ordinary` is the series as it would be without holidays. The holidays' effect is the difference
    that they make. Every other effect counts from its average over the past.
    """
    effects = _of_terms(outlook, ordinary)
    if outlook.blend.trees is not None and outlook.n_ahead:
        for part, effect in _of_trees(outlook, ordinary).items():
            effects[part][outlook.n_past :] += outlook.blend.weights["trees"] * effect
    effects = {part: effect[rows] for part, effect in effects.items()}

    # The effects add up on the scale of the power. One slope takes them all to the units of y.
    total = sum(effects.values(), np.zeros(len(rows)))
    centre = outlook.centres[:, rows].mean(axis=0)
    step = np.where(np.abs(total) > 1e-6, total, 1e-6)
    slope = (outlook.mean_around(centre, rows) - outlook.mean_around(centre - step, rows)) / step
    effects = {part: slope * effect for part, effect in effects.items()}
    return {LEVEL: outlook.mean(rows) - slope * total} | effects


def response(outlook: Outlook, k: int) -> pd.Series:
    """Return how y changes if driver `k` stays at each of some values, on an average day."""
    blend, series = outlook.blend, outlook.series
    design, m = blend.design, series.number
    driver, seen = design.drivers[k], np.flatnonzero(~np.isnan(outlook.z))
    past = series.x[k, seen]
    if isinstance(driver, NumericDriver):
        values = np.unique(past)
        if len(values) > _N_POINTS:
            # A driver never stays at its extremes, so the data say little about that.
            quantiles = np.quantile(past, np.linspace(0.01, 0.99, _N_POINTS // 2))
            values = np.union1d(quantiles, np.linspace(quantiles[0], quantiles[-1], len(quantiles)))
        labels: Any = values
    else:
        values, labels = np.array(driver.codes, dtype=np.float64), list(driver.levels)

    rows = seen[np.random.default_rng(0).integers(len(seen), size=4 * _N_BACKGROUNDS)]
    held = np.repeat(values[:, None], len(rows), axis=1)
    columns = [own for _, own in design.columns(k, m, held, series.calendar.rows(rows))]
    curve = np.tensordot(blend.coef(m)[design.owners == k], columns, 1).mean(axis=-1)
    if (trees := blend.trees) is not None:
        known = np.repeat(trees.known(series)[None, rows], len(values), axis=0)
        known[:, :, trees.owners(series) == k] = np.stack(trees.of_driver(k, m, held), axis=-1)
        memory, _ = trees.memory(outlook.z, rows, np.minimum(rows, 7))
        curve += blend.weights["trees"] * trees.predict(known, memory).mean(axis=-1)
    order = np.argsort(values)
    curve -= np.interp(past, values[order], curve[order]).mean()
    power = blend.powers[m]
    return pd.Series(power.back(curve) - power.back(np.zeros(1)), labels)


def _of_terms(outlook: Outlook, ordinary: Series) -> dict[Any, Floats]:
    """Return the effects that the regressions and smoothers give each part, at every row."""
    blend, m, n_past = outlook.blend, outlook.series.number, outlook.n_past
    design = blend.design
    actual, plain = outlook.terms.copy(), design.matrix(ordinary)
    if outlook.n_ahead:
        actual[n_past:] = outlook.future_terms(outlook.series).mean(axis=0)
        plain[n_past:] = outlook.future_terms(ordinary).mean(axis=0)
    coef = np.empty(plain.shape)
    coef[:n_past], coef[n_past:] = blend.main.on_all_terms(m, plain.shape[1]), blend.coef(m)
    by_term = coef * (plain - plain[:n_past][~np.isnan(outlook.z)].mean(axis=0))

    effects = {part: by_term[:, own].sum(axis=1) for part, own in design.parts().items()}
    if design.calendar.country is not None:
        effects[HOLIDAYS] = effects.get(HOLIDAYS, 0.0) + (coef * (actual - plain)).sum(axis=1)
    return effects


def _of_trees(outlook: Outlook, ordinary: Series) -> dict[Any, Floats]:
    """Share out the trees' forecast, by switching one part after another from a past value.

    Half the switches run in the opposite order, which splits an interaction of two parts evenly.
    """
    trees, design, (memory, _) = outlook.blend.trees, outlook.blend.design, outlook.memory
    assert trees is not None
    plain = outlook.future_inputs(ordinary)
    scenarios = np.linspace(0, len(plain) - 1, min(len(plain), _N_SCENARIOS)).astype(int)
    effects: dict[Any, Floats] = {}
    if design.calendar.country is not None:
        actual = outlook.future_inputs(outlook.series)[scenarios]
        change = trees.predict(actual, memory) - trees.predict(plain[scenarios], memory)
        effects[HOLIDAYS] = change.mean(axis=0)

    owners = trees.owners(ordinary)
    groups = {part: trees.of_calendar(part) for part in design.parts() if part != HOLIDAYS}
    groups |= {driver.name: np.flatnonzero(owners == k) for k, driver in enumerate(design.drivers)}
    groups = {part: columns for part, columns in groups.items() if len(columns)}
    target = plain[np.linspace(0, len(plain) - 1, _N_BACKGROUNDS).astype(int)]
    past = trees.known(ordinary)[: outlook.n_past][~np.isnan(outlook.z)]
    stages = [_backgrounds(target, past, list(groups.values()))]
    for forward, backward in zip(groups.values(), reversed(groups.values()), strict=True):
        stages.append(stages[-1].copy())
        stages[-1][::2, :, forward] = target[::2, :, forward]
        stages[-1][1::2, :, backward] = target[1::2, :, backward]
    changes = np.diff(trees.predict(np.array(stages), memory), axis=0)
    shares = (changes[:, ::2].mean(axis=1) + changes[::-1, 1::2].mean(axis=1)) / 2
    return effects | dict(zip(groups, shares, strict=True))


def _backgrounds(target: Floats, past: Floats, groups: list[Indices]) -> Floats:
    """Give each group of columns past values that cover its distribution evenly."""
    start, rng = target.copy(), np.random.default_rng(0)
    places = ((np.arange(len(target)) + 0.5) / len(target) * len(past)).astype(int)
    for columns in groups:
        rows = rng.permutation(np.argsort(past[:, columns[0]], kind="stable")[places])
        start[:, :, columns] = past[np.ix_(rows, columns)][:, None]
    return start
