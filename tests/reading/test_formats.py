"""The same curves from each format and kind of object that holds arrays."""

import bz2
import io
import lzma
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from reading import samples
from reading.samples import asked, assert_same, csv, nodes, npz, outline, said, walks
from scipy.io import savemat

from mfdag_core import Dataset, InputError, read_data

TIMES = np.arange(20) / 4
HIP, KNEE = walks(2, 7, 20)
DATA = Dataset.from_arrays(
    {"hip": HIP, "knee": KNEE},
    times={"hip": TIMES, "knee": TIMES},
    functions={"hip": ["hip"], "knee": ["knee"]},
)
RECORDS = [{"time": TIMES, "hip": hip, "knee": knee} for hip, knee in zip(HIP, KNEE, strict=True)]
FRAMES = [pd.DataFrame(record) for record in RECORDS]
LONG = pd.concat(dict(zip(DATA.samples, FRAMES, strict=True)), names=["id", None]).droplevel(1)
LONG = LONG.reset_index()
HOURS = pd.date_range("2024-01-01", periods=72, freq="h")


def cells(items):
    array = np.empty(len(items), dtype=object)
    array[:] = list(items)
    return array


def mat(variables, **options):
    savemat(stream := io.BytesIO(), variables, **options)
    return {"x.mat": stream.getvalue()}


def structs(records):
    array = np.empty((1, len(records)), dtype=[(name, object) for name in records[0]])
    array[0] = [tuple(record.values()) for record in records]
    return array


@pytest.fixture
def xr():
    return pytest.importorskip("xarray")


@pytest.mark.parametrize(
    "variables",
    [
        {"hip": HIP, "knee": KNEE, "t": TIMES, "rate": 4.0, "note": "walking"},
        {"hip": HIP.T, "knee": KNEE.T, "phase": TIMES},
        {"gait": {"hip": HIP, "knee": KNEE, "time": TIMES}},
        {
            "X": np.stack([HIP, KNEE]).transpose(0, 2, 1),
            "names": cells(["hip", "knee"]),
            "t": TIMES,
        },
        {"hip": cells(HIP), "knee": cells(KNEE), "time": TIMES},
        {"trials": structs(RECORDS)},
        {name: LONG[name].to_numpy(float) for name in LONG},
    ],
)
def test_matlab(read, variables):
    data = read(mat(variables, do_compression=True))
    assert_same(data, DATA)
    assert not asked(data)


def test_matlab_version_4(read):
    assert_same(read(mat({"hip": HIP, "knee": KNEE, "t": TIMES}, format="4")), DATA)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize("variables", [{"hip": HIP, "knee": KNEE, "t": TIMES}, {"gait": LONG}])
def test_matlab_tables_and_version_7_3(tmp_path, version, variables):
    matio = pytest.importorskip("matio")
    if "gait" in variables:
        variables = {"gait": LONG.astype(float).set_axis(LONG.columns.astype(object), axis=1)}
    matio.save_to_mat(str(tmp_path / "x.mat"), variables, version=version)
    assert_same(read_data(tmp_path / "x.mat"), DATA)


def test_records_of_different_lengths(read):
    short = [{k: v[: 20 - n] for k, v in record.items()} for n, record in enumerate(RECORDS)]
    matrices = cells([np.column_stack([one["hip"], one["knee"]]) for one in short])
    expected = np.where(np.arange(20) < 20 - np.arange(7)[:, None], KNEE, np.nan)
    for variables in ({"trials": structs(short)}, {"trials": matrices}):
        np.testing.assert_array_equal(read(mat(variables)).nodes[1].values[:, 0], expected)


def test_time_runs_where_curves_are_smooth_or_it_is_asked(read):
    assert outline(read(mat({"a": HIP.T, "b": KNEE.T}))) == (7, nodes("a b", 1, 20))
    noise = mat(dict(zip("ab", np.random.default_rng(0).normal(size=(2, 30, 20)), strict=True)))
    assert "20 samples of 30 times" in asked(read(noise))[0]
    turned = read(noise, sample="axis 2", time="axis 1")
    assert (outline(turned), asked(turned)) == ((20, nodes("a b", 1, 30)), [])
    sideways = read({"x.npz": npz(a=walks(30, 200).T)})
    assert (sideways.n_samples, len(asked(sideways))) == (200, 1)


def test_an_array_for_each_trial(read):
    trials = {f"trial{n}": np.column_stack([HIP[n], KNEE[n]]) for n in range(7)}
    for files in ({"x.npz": npz(**trials)}, mat(trials)):
        data = read(files)
        assert data.samples == tuple(trials)
        np.testing.assert_array_equal(data.nodes[1].values[:, 0], KNEE)
    with pytest.raises(InputError, match="one axis"):
        read(mat({"hip": HIP, "knee": KNEE}), sample="axis 1", time="axis 1")


def test_a_case_and_a_visit_are_values_of_each_sample(read):
    flags = np.array([0.0, 1, 1, 0, 1, 0, 0])
    data = read(mat({"hip": HIP, "case": flags, "visit": flags + 1, "id": np.arange(11, 18)}))
    assert outline(data) == (7, {"hip": (1, 20)} | nodes("case visit", 1, 1))
    assert data.samples[0] == "11"


def test_a_frame_as_pandas_stores_it_in_hdf5(tmp_path):
    values, names = walks(2, 72).T, np.array([b"a", b"b"])
    parts = {"axis0": names, "axis1": HOURS.as_unit("ns").asi8}
    parts |= {"block0_items": names[::-1], "block0_values": values[:, ::-1]}
    path = hdf5(tmp_path, {f"df/{name}": part for name, part in parts.items()})
    with pytest.importorskip("h5py").File(path, "a") as file:
        file["df"].attrs.update(pandas_type=np.bytes_("frame"), nblocks=1)
        file["df/axis1"].attrs["kind"] = np.bytes_("datetime64")
    assert_same(read_data(path), read_data(pd.DataFrame(values, HOURS, ["a", "b"])))


def test_parts_that_do_not_belong_are_named_and_can_be_chosen(read):
    files = mat({"hip": HIP, "knee": KNEE, "other": walks(5, 9), "more": walks(5, 9)})
    assert read(files).names == ("hip", "knee")
    assert said(read(files), "'other', 'more'", '"sheets"')
    assert read(files, sheets=["other", "more"]).n_samples == 5


def hdf5(tmp_path, arrays):
    with pytest.importorskip("h5py").File(tmp_path / "x.h5", "w", userblock_size=512) as file:
        file.update(arrays)
    return tmp_path / "x.h5"


def test_hdf5(tmp_path):
    assert_same(read_data(hdf5(tmp_path, {"g/hip": HIP, "g/knee": KNEE, "g/t": TIMES})), DATA)
    by_subject = {f"{n + 1}/{k}": v for n, record in enumerate(RECORDS) for k, v in record.items()}
    assert_same(read_data(hdf5(tmp_path, by_subject)), DATA)
    assert_same(read_data(hdf5(tmp_path, {"rows": LONG.astype(float).to_records(False)})), DATA)
    groups = read_data(hdf5(tmp_path, {"hip/x": HIP, "hip/y": KNEE, "knee/x": KNEE}))
    assert outline(groups) == (7, {"hip": (2, 20), "knee": (1, 20)})


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf", None])
def test_xarray_and_netcdf(xr, tmp_path, engine):
    def through(dataset):
        if engine:
            dataset.to_netcdf(tmp_path / "x.nc", engine=engine)
        return read_data(tmp_path / "x.nc" if engine else dataset)

    gait = xr.Dataset(
        {"hip": (("time", "boy"), HIP.T), "knee": (("boy", "time"), KNEE)}, {"time": TIMES}
    )
    assert_same(through(gait), DATA)
    assert_same(
        through(gait.transpose("boy", "time").to_dataarray("joint").to_dataset(name="angle")), DATA
    )
    assert outline(through(gait.assign(age=("boy", np.arange(7.0)))))[1]["age"] == (1, 1)
    rain, flow = walks(2, 3, 72)
    log = xr.Dataset(
        {"rain": (("station", "time"), rain), "flow": (("time", "station"), flow.T)},
        {"time": HOURS, "station": [4, 7, 9], "town": ("station", ["Ulm", "Bern", "Graz"])},
    )
    data = through(log)
    assert (data.samples[0], data["flow"].functions) == ("2024-01-01", ("Ulm", "Bern", "Graz"))
    np.testing.assert_array_equal(data["flow"].values[:, 1].ravel(), flow[1])
    places = {"lat": np.float32([50.1, 50.2]), "lon": [8.5, 9, 9.5], "time": HOURS}
    field = xr.Dataset({"heat": (("lat", "lon", "time"), walks(2, 3, 72))}, places)
    assert through(field)["heat"].functions[:2] == ("50.1 / 8.5", "50.1 / 9")
    assert through(log[["flow"]]).names == ("Ulm", "Bern", "Graz")
    assert outline(through(log.isel(station=0))) == (3, nodes("rain flow", 1, 24))


@pytest.mark.parametrize("compression", ["gzip", "xz", None])
def test_r(tmp_path, compression):
    rdata = pytest.importorskip("rdata")
    frame = LONG.astype({"id": object}).set_axis(LONG.columns.astype(object), axis=1)
    rdata.write_rds(tmp_path / "x.rds", frame.astype({"id": "category"}), compression=compression)
    assert_same(read_data(tmp_path / "x.rds"), DATA)
    objects = {"gait": {"hip": HIP.T, "knee": KNEE.T, "argvals": TIMES}}
    rdata.write_rda(tmp_path / "x.rda", objects, compression=compression)
    assert_same(read_data(tmp_path / "x.rda"), DATA)


def test_ts_with_gaps_lengths_and_a_target(read):
    pytest.importorskip("sktime")
    top = "@problemName x\n@timeStamps false\n@univariate false\n@targetLabel true\n@data\n"
    data = read({"x.ts": top + "1,?,3:4,5,7:0.5\n2,4:6,1:1.5\n"})
    assert outline(data) == (2, nodes("target", 1, 1) | {"dim 1": (1, 3), "dim 2": (1, 3)})
    np.testing.assert_array_equal(data["dim 1"].values[:, 0], [[1, np.nan, 3], [2, 4, np.nan]])


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [
        (b"@problemName x\n@data\n1,2\n", "sktime.datasets", "sktime"),
        (b"\x89HDF\r\n\x1a\n", "h5py", "formats"),
        (b"CDF\x01\0\0", "xarray", "formats"),
        (b"RDX3\nX\n", "rdata", "formats"),
    ],
)
def test_a_missing_reader_names_its_extra(read, monkeypatch, content, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"\.\[{extra}\]"):
        read(content)


def test_lists_and_dicts_of_frames():
    assert_same(read_data(FRAMES), DATA)
    named = read_data({f"P{n}": frame.set_index("time") for n, frame in enumerate(FRAMES)})
    assert (named.samples[1], outline(named)) == ("P1", outline(DATA))
    assert outline(read_data([frame[["hip", "knee"]] for frame in FRAMES])) == outline(DATA)
    wide = {node.name: pd.DataFrame(node.values[:, 0], columns=TIMES) for node in DATA.nodes}
    assert_same(read_data(wide), DATA)


def test_a_dict_of_grids():
    def grid(values, names):
        """The fields of scikit-fda's FDataGrid."""
        return SimpleNamespace(
            data_matrix=values,
            grid_points=(TIMES,),
            sample_names=[None] * 7,
            coordinate_names=names,
        )

    single = {"hip": grid(HIP[..., None], [None]), "knee": grid(KNEE[..., None], [None])}
    assert_same(read_data(single), DATA)
    data = read_data({**single, "foot": grid(np.stack([HIP, KNEE], axis=2), ["x", "y"])})
    assert data["foot"].functions == ("x", "y")
    np.testing.assert_array_equal(data["foot"].values[:, 1], KNEE)


def xls(frame):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Data")
    for row, line in enumerate([frame.columns, *frame.to_numpy(object)]):
        for column, cell in enumerate(line):
            sheet.write(row, column, cell)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def ods(frame):
    pytest.importorskip("odf")
    frame.to_excel(stream := io.BytesIO(), engine="odf", index=False)
    return stream.getvalue()


OTHERS = {
    "x.xls": xls,
    "x.ods": ods,
    "x.csv.bz2": lambda frame: bz2.compress(csv(frame).encode()),
    "x.csv.xz": lambda frame: lzma.compress(csv(frame).encode()),
    "x.zip": lambda frame: samples.archive(mat({"trials": structs(RECORDS)})),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_workbooks_and_packings(read, name):
    content = OTHERS[name](LONG)
    assert_same(read({name: content}), DATA)
    with pytest.raises(InputError, match="damaged"):
        read({name: content[: len(content) // 2]})
