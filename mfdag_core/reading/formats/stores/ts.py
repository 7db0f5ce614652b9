"""The .ts format of the time series archives, through sktime."""

import re

import numpy as np
import pandas as pd

from mfdag_core.reading.formats.encoding import decode
from mfdag_core.reading.report import Report
from mfdag_core.reading.sources import File, check_cells, on_disk


def load(file: File, report: Report) -> pd.DataFrame:
    """The tidy table. Each dimension is a node, and so is a regression's target."""
    check_cells(file.name, file.content.count(b",") + file.content.count(b":"), 5)
    from sktime.datasets import load_from_tsfile_to_dataframe

    content = decode(file.content, file.name, report.mapping.encoding)[0]
    with on_disk(content) as path:
        cases = load_from_tsfile_to_dataframe(path, return_separate_X_and_y=False)
    outcome = cases.pop("class_vals") if "class_vals" in cases else None
    samples = np.arange(1, len(cases) + 1)
    nodes = {}
    for number, (_, curves) in enumerate(cases.items(), 1):
        filled = {sample: c for sample, c in zip(samples, curves, strict=True) if len(c)}
        if filled:
            curve = pd.concat(filled, names=["sample", "t"])
            nodes[f"dim {number}"] = curve.rename("value").reset_index()
    if outcome is not None and re.search(rb"(?im)^@targetlabel\s+true", content):
        nodes["target"] = pd.DataFrame({"sample": samples, "value": outcome.astype(float)})
    elif outcome is not None:
        report.note(f"Left out the class labels of {file.name}.")
    return pd.concat(
        [rows.assign(node=name, function=name) for name, rows in nodes.items()], ignore_index=True
    )
