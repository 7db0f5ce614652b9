"""Read people's files into a Dataset."""

from typing import Any

import numpy as np
import pandas as pd

from mfdag_core.data.cells import unguard
from mfdag_core.data.dataset import Dataset, Node
from mfdag_core.errors import InputError


def read_data(source: Any, *, mapping: Any = None) -> Dataset:
    """Read a tidy table: sample, node, function, t, value."""
    if mapping is not None:
        raise InputError("Mappings cannot be read yet. Give a tidy table.")
    if not isinstance(source, pd.DataFrame):
        paths = source if isinstance(source, list | tuple) else [source]
        text = dict.fromkeys(["sample", "node", "function"], str)
        options = {"keep_default_na": False, "na_values": {"value": [""]}}
        try:
            source = pd.concat(
                pd.read_csv(p, dtype=text, float_precision="round_trip", **options) for p in paths
            )
        except (OSError, ValueError) as error:
            raise InputError(f"The file cannot be read: {error}. Give a tidy CSV file.") from error
    if not {"sample", "node", "function", "t", "value"} <= set(source.columns):
        raise InputError("Columns are missing. Give sample, node, function, t and value.")
    codes, samples = pd.factorize(source["sample"])
    nodes = []
    for name, rows in source.assign(code=codes).groupby("node", sort=False):
        function, functions = pd.factorize(rows["function"])
        point, times = pd.factorize(rows["t"].astype(float), sort=True)
        values = np.full((len(samples), len(functions), len(times)), np.nan)
        values[rows["code"], function, point] = rows["value"]
        labels = tuple(unguard(str(label)) for label in functions)
        nodes.append(Node(unguard(str(name)), labels, np.array(times), values))
    return Dataset(tuple(unguard(str(label)) for label in samples), tuple(nodes))
