"""The real panels of the accuracy benchmark, and their folds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

FIRST_ORIGIN = 0.6  # as a share of the dates
N_SERIES = 6


@dataclass(frozen=True)
class Panel:
    """A target and its drivers, indexed by (series, date), with a row for every date."""

    name: str
    y: pd.DataFrame
    X: pd.DataFrame | None
    country: str | None
    horizon: int

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.y.index.unique(1)


@dataclass(frozen=True)
class Fold(Panel):
    """A panel's y up to an origin, and its X up to the end of the horizon."""

    future: pd.MultiIndex


# name: file, target, drivers, country
DAILY = {
    "airports": (
        "nyc_airports_2013.csv",
        "mean_dep_delay",
        "scheduled holiday wind_mean_mph wind_max_mph humidity_pct temp_mean_f visibility_mean_mi "
        "pressure_mb precip_in",
        "US",
    ),
    "bikes": (
        "bayarea_bikes_2014.csv",
        "trips",
        "holiday precip_in rain_event fog_event mean_temp_f mean_humidity mean_wind_speed_mph "
        "cloud_cover",
        "US",
    ),
    "Beijing": (
        "beijing_air.csv.gz",
        "pm25",
        "holiday temp_mean_c dewpoint_c pressure_hpa rain_mm wind_mean_ms wind_max_ms "
        "wind_from_north_ms wind_from_east_ms",
        "CN",
    ),
}
CALLS = "nyc_ems_hourly.csv.gz"


def standard_panels(folder: Path) -> Iterator[Panel]:
    """Yield those of the five panels whose file is in the folder."""
    for name, (file, target, drivers, country) in DAILY.items():
        if (folder / file).exists():
            table = pd.read_csv(folder / file, parse_dates=["date"])
            yield make_panel(name, table, target, drivers.split(), country, 28)
    if (folder / CALLS).exists():
        hours = pd.read_csv(folder / CALLS, parse_dates=["date"])
        days = hours.groupby(["series", hours["date"].dt.normalize()])["calls"].sum().reset_index()
        yield make_panel("calls by day", days, "calls", [], "US", 28)
        summer_time = hours[hours["date"].between("2019-03-11", "2019-11-02 23:00")]
        yield make_panel("calls by hour", summer_time, "calls", [], "US", 168)


def make_panel(
    name: str,
    table: pd.DataFrame,
    target: str,
    drivers: list[str],
    country: str | None,
    horizon: int,
) -> Panel:
    """Put a long table's first series on a full grid, and scale each by its early spread."""
    table = table.set_index(["series", "date"]).sort_index()
    seen = table.index.unique(1).sort_values()
    freq = pd.infer_freq(seen) or (seen[1:] - seen[:-1]).min()
    dates = pd.date_range(seen[0], seen[-1], freq=freq, name="date")
    table = table.reindex(pd.MultiIndex.from_product([table.index.unique(0)[:N_SERIES], dates]))
    y = table[[target]].astype(float)
    spread = y.groupby(level=0).head(int(FIRST_ORIGIN * len(dates))).groupby(level=0).std()
    if flat := spread.index[~(spread[target] > 0)].tolist():
        raise ValueError(f"Series {flat} do not vary before the first origin, so have no scale.")
    X = table[drivers].astype(float).groupby(level=0).ffill().groupby(level=0).bfill()
    return Panel(name, y.div(spread, level=0), X if drivers else None, country, horizon)


def folds(panel: Panel, n_origins: int) -> Iterator[Fold]:
    """Yield folds whose origins run evenly from FIRST_ORIGIN to one horizon before the end."""
    n_dates = len(panel.dates)
    position = panel.y.groupby(level=0).cumcount().to_numpy()
    for origin in np.linspace(FIRST_ORIGIN * n_dates, n_dates - panel.horizon, n_origins):
        past, reached = position < int(origin), position < int(origin) + panel.horizon
        known = replace(panel, y=panel.y[past], X=None if panel.X is None else panel.X[reached])
        yield Fold(**vars(known), future=panel.y.index[reached & ~past])
