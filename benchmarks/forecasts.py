"""Day-ahead forecasts of hourly logs, beside the naive ones; and what they cost.

    python -m benchmarks.forecasts [FOLDER]

FOLDER is that of `benchmarks.measured`. Without it: the cost on simulated logs.

Each log is fitted on its first two thirds, with the inputs in a first tier, and forecast from 40
midnights of the last third. An error is mean absolute, over that of the best of three naive
forecasts: the last value, yesterday and last week.
"""

import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import mfdag_core as mf
from benchmarks.measured import show

ORIGINS = 40
OTHERS = {
    "air_quality": ["CO", "temperature", "rel_humidity"],
    "forest": ["H", "Rg", "Tair", "VPD"],
    "nyc": ["departure_delay", "precipitation", "visibility", "wind"],
}
"""For each set, the node to forecast and then its inputs."""
Log = tuple[pd.DataFrame, str]
"""A table by its hours, and the column to forecast. The others are its inputs."""


def hourly(path: Path, names: list[str]) -> pd.DataFrame:
    """These nodes' first functions, from a tidy file of days. Numbered days are those of 1998."""
    tidy = pd.read_csv(path)
    if tidy["sample"].dtype.kind == "i":
        days = pd.Timestamp("1998") + pd.to_timedelta(tidy["sample"], "D")
        tidy["t"] *= 24 / tidy["t"].nunique() / np.diff(np.unique(tidy["t"]))[0]
    else:
        days = pd.to_datetime(tidy["sample"])
    tidy["time"] = days + pd.to_timedelta(np.floor(tidy["t"]), "h")
    tidy = tidy[tidy["function"] == tidy.groupby("node")["function"].transform("first")]
    return tidy.pivot_table("value", "time", "node")[names]


def logs(folder: Path) -> Iterator[tuple[str, Log]]:
    victoria = pd.read_csv(folder / "victoria.csv.gz", index_col="time", parse_dates=True)
    victoria = victoria.groupby(level=0).mean()
    yield "victoria", (victoria, "Demand")
    bike = pd.read_csv(folder / "as_published" / "bike_hour.csv")
    bike.index = pd.to_datetime(bike["dteday"]) + pd.to_timedelta(bike["hr"], "h")
    bike = bike[["cnt", "temp", "hum", "holiday"]].assign(rain=1 * (bike["weathersit"] > 2))
    yield "bike", (bike, "cnt")
    yield "victoria, ten weeks", (victoria.loc["2014-01-06":"2014-03-16"], "Demand")
    yield "bike, ten weeks", (bike.loc["2012-04-02":"2012-06-10"], "cnt")
    for name, names in OTHERS.items():
        yield name, (hourly(folder / f"{name}.csv.gz", names), names[0])


def day_ahead(table: pd.DataFrame, target: str) -> dict[str, float]:
    table = table.rename_axis("time")
    data, inputs = mf.read_data(table.reset_index()), [c for c in table if c != target]
    cut, hours = 2 * data.n_samples // 3, table.asfreq("h")
    tiers = mf.Constraints(tiers=[inputs, [target]])
    result = mf.fit(data.between(None, data.samples[cut - 1]), method="auto", constraints=tiers)
    days = []
    for row in np.unique(np.linspace(cut, data.n_samples - 1, ORIGINS).astype(int)):
        first, past = pd.Timestamp(data.samples[row]), data.between(None, data.samples[row - 1])
        times = pd.date_range(first, periods=24, freq="h")
        last = hours[target][: first - pd.Timedelta("1h")].dropna()
        day = pd.DataFrame({"truth": hours[target].reindex(times), "last value": last.iloc[-1]})
        for name, lag in ("yesterday", "1D"), ("last week", "7D"):
            day[name] = hours[target].reindex(times - pd.Timedelta(lag)).to_numpy()
        known = hours[inputs].reindex(times).dropna(axis=1, how="all")
        for name, given in ("own", None), ("known", known if known.size else None):
            found = mf.forecast(result, past, steps=24, known=given)
            found = found[found["node"] == target].set_index("time").reindex(times)
            day[name] = found["predicted"]
            day[f"{name} band"] = day["truth"].between(found["lower"], found["upper"])
        days.append(day)
    day = pd.concat(days).dropna()
    errors = day.drop(columns=["own band", "known band"]).sub(day["truth"], axis=0).abs().mean()
    naive = errors[["last value", "yesterday", "last week"]].min()
    row = {"parents": (result.edges["target"] == target).sum()}
    row |= {"past alone": errors["own"] / naive, "inputs known": errors["known"] / naive}
    row |= {"covered": day["own band"].mean(), "known, covered": day["known band"].mean()}
    by_hours = day.groupby(day.index.hour // 6)[["own band", "known band"]].mean()
    return row | {"least in 6 h": by_hours.min(axis=None), "most": by_hours.max(axis=None)}


def cost(n_days: int, n_nodes: int) -> dict[str, float]:
    """Processor time, over that of the fit. The forecast is the first, with its bands."""
    data = mf.simulate("process", n_days, n_nodes, n_functions=1, n_times=24)[0]
    return cost_of(data) | {"peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def cost_of(data: mf.Dataset) -> dict[str, float]:
    times = [time.process_time()]
    result = mf.fit(data, method="auto")
    times.append(time.process_time())
    result.fitted_by.parameters(result)
    times.append(time.process_time())
    mf.forecast(result, steps=24)
    fit, equations, forecast = np.diff([*times, time.process_time()])
    return {"fit, seconds": fit, "equations": equations / fit, "a day's forecast": forecast / fit}


def main() -> None:
    cost(30, 3)  # So that no import is timed.
    if not sys.argv[1:]:
        sizes = [(100, 4), (365, 6), (1000, 10), (41_667, 20)]
        show("Cost", pd.DataFrame({f"{24 * n:,} x {p}": cost(n, p) for n, p in sizes}).T)
        return
    tables = dict(logs(Path(sys.argv[1])))
    show("Day ahead", pd.DataFrame({name: day_ahead(*log) for name, log in tables.items()}).T)
    sets = {
        name: mf.read_data(log[0].rename_axis("time").reset_index()) for name, log in tables.items()
    }
    show("Cost", pd.DataFrame({name: cost_of(data) for name, data in sets.items()}).T)


if __name__ == "__main__":
    main()
