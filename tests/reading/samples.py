"""Random data sets, and writers for each layout that share no code with the reader."""

import io
import zipfile

import numpy as np
import pandas as pd

from mfdag_core import Dataset

NAMES = ["NA", "007", "débit", "温度", 'say "hi"', "a,b", "x;y", "null", "Wind speed", "<b>", "1e3"]


def random_data(seed, *, shared_functions=False, days=False):
    """Awkward names, mixed units and gaps; an uneven grid a node unless the samples are days."""
    rng = np.random.default_rng(seed)
    n_samples = int(rng.integers(6, 12))
    names = [str(n) for n in rng.choice(NAMES, rng.integers(2, 5), replace=False)]
    stations = ["01", "NA", "Zürich"][: rng.integers(2, 4)]
    arrays, times, functions = {}, {}, {}
    for name in names:
        functions[name] = stations if shared_functions else stations[: rng.integers(1, 4)]
        grid = (
            np.arange(0, 24, 3) if days else rng.choice(40, rng.integers(5, 9), replace=False) / 4
        )
        times[name] = np.sort(grid)
        shape = (n_samples, len(functions[name]), len(grid))
        arrays[name] = rng.normal(size=shape) * 10.0 ** rng.integers(-6, 7)
        arrays[name][1:][rng.random(shape)[1:] < 0.1] = np.nan
    samples = [f"{n:03}" for n in rng.permutation(n_samples)]
    if days:
        samples = pd.date_range("2024-02-25", periods=n_samples).strftime("%Y-%m-%d")
    return Dataset.from_arrays(arrays, times=times, functions=functions, samples=samples)


def table(*measures, **keys):
    """Every combination of the keys, with random values."""
    frame = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    rng = np.random.default_rng(len(frame))
    return frame.assign(**{name: rng.normal(20, 5, len(frame)).round(2) for name in measures})


def nodes(names, *shape):
    return dict.fromkeys(names.split(), shape)


def walks(*shape, seed=0):
    """Curves that are smooth along the last axis."""
    return np.random.default_rng(seed).normal(size=shape).cumsum(axis=-1).round(3)


def tidy(data):
    return data.to_frame()


def curves(data):
    rows = [
        {"sample": sample, "node": node.name, "function": function}
        | dict(zip(map(str, node.times), node.values[i, j], strict=True))
        for node in data.nodes
        for i, sample in enumerate(data.samples)
        for j, function in enumerate(node.functions)
    ]
    frame = pd.DataFrame(rows)
    return frame[[*frame.columns[:3], *sorted(frame.columns[3:], key=float)]]


def columns(data):
    rows = {}
    for sample, node, function, t, value in tidy(data).itertuples(index=False):
        key = {"sample": sample, "station": function, "t": t}
        rows.setdefault((sample, function, t), key)[node] = value
    return pd.DataFrame(list(rows.values()))[["sample", "station", "t", *data.names]]


def log(data):
    frame = columns(data)
    stamps = pd.to_datetime(frame.pop("sample")) + pd.to_timedelta(frame.pop("t"), unit="h")
    frame.insert(0, "timestamp", stamps)
    return frame


def matrices(data):
    return {
        f"{node.name}__{function}": pd.DataFrame(
            node.values[:, j], pd.Index(data.samples, name="sample"), list(map(str, node.times))
        ).reset_index()
        for node in data.nodes
        for j, function in enumerate(node.functions)
    }


def workbook(sheets, **options):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, **{"index": False, **options})
    return stream.getvalue()


def archive(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return stream.getvalue()


def npz(**arrays):
    stream = io.BytesIO()
    np.savez_compressed(stream, **arrays)
    return stream.getvalue()


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def assert_same(found, expected, rtol=0.0):
    assert found.samples == expected.samples
    assert found.names == expected.names
    for one, other in zip(found.nodes, expected.nodes, strict=True):
        assert one.functions == other.functions
        np.testing.assert_array_equal(one.times, other.times)
        np.testing.assert_allclose(one.values, other.values, rtol=rtol)


def said(data, *words):
    """Whether one notice has all these words."""
    return any(all(word in notice for word in words) for notice in data.notices)


def asked(data):
    """The questions that the reader left open."""
    return [notice for notice in data.notices if notice.startswith("Question: ")]


def outline(data):
    """Samples, and each node's functions and times, as counts."""
    return data.n_samples, {node.name: node.values.shape[1:] for node in data.nodes}
