"""A small example file for each layout and for the known graph, to fill with one's own data."""

import io
import zipfile
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from mfdag_core.data.csv_text import csv_text
from mfdag_core.data.dataset import Dataset
from mfdag_core.reading.sources import File


def example_data() -> Dataset:
    """What every template reads back as: made-up rain and river flow on 30 days."""
    rng = np.random.default_rng(0)
    times = np.arange(0.0, 24, 3)
    shapes = np.stack([np.ones(8), np.sin(times * np.pi / 12)])
    rain = 6 + rng.normal(size=(30, 2, 2)) @ shapes + rng.normal(0, 0.1, (30, 2, 8))
    flow = 20 + 2 * rain + rng.normal(size=(30, 2, 2)) @ shapes + rng.normal(0, 0.1, (30, 2, 8))
    rain[0, 0, 2] = np.nan
    names = ("rain", "flow")
    return Dataset.from_arrays(
        {"rain": rain.round(2), "flow": flow.round(2)},
        times=dict.fromkeys(names, times),
        functions=dict.fromkeys(names, ("north", "south")),
        samples=[f"2024-03-{day:02}" for day in range(1, 31)],
    )


def template(layout: str) -> File:
    tidy = example_data().to_frame().astype({"t": int})

    def spread(keys: list[str], across: str) -> pd.DataFrame:
        wide = tidy.pivot(index=keys, columns=across, values="value")[tidy[across].unique()]
        return wide.reindex(pd.MultiIndex.from_frame(tidy[keys].drop_duplicates())).reset_index()

    curves = spread(["sample", "node", "function"], "t")
    columns = spread(["sample", "function", "t"], "node")
    if layout == "matrices":
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for (node, function), rows in curves.groupby(["node", "function"], sort=False):
                entry = zipfile.ZipInfo(f"{node}__{function}.csv")
                archive.writestr(entry, _csv(rows.drop(columns=["node", "function"])))
        return File("matrices.zip", packed.getvalue())
    log = columns.rename(columns={"sample": "timestamp", "function": "station"}).drop(columns="t")
    log["timestamp"] += columns["t"].map(" {:02}:00".format)
    frames = {"tidy": tidy, "curves": curves, "columns": columns, "log": log}
    return File(f"{layout}.csv", _csv(frames[layout]))


def graph_template(names: Sequence[str]) -> File:
    """An edge list that chains these nodes, so that each name is there to copy."""
    edges = pd.DataFrame(list(pairwise(names)), columns=["source", "target"])
    return File("known_graph.csv", _csv(edges))


def _csv(frame: pd.DataFrame) -> bytes:
    # The byte-order mark makes Excel open the file as UTF-8.
    return csv_text(frame, lineterminator="\n").encode("utf-8-sig")
