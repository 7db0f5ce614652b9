"""Write seeded random data in each layout and format, and read it back without a mapping."""

import gzip
import json

import numpy as np
import pytest
from reading import samples
from reading.samples import assert_same, csv, random_data

from mfdag_core import Dataset
from mfdag_core.cli import main
from mfdag_core.reading import read_data, templates
from mfdag_core.reading.mapping import LAYOUTS, mapping_json
from mfdag_core.reading.reader import read as read_with_report
from mfdag_core.reading.report import Report

FORMATS = {
    "csv": lambda frame: csv(frame),
    "tsv": lambda frame: csv(frame, sep="\t", na_rep="NA").encode("utf-16"),
    "txt": lambda frame: "Export\n\n" + csv(frame, sep=";", decimal=",").replace("\n", "\r\n"),
    "csv.gz": lambda frame: gzip.compress(csv(frame).encode("utf-8-sig")),
    "zip": lambda frame: samples.archive({"folder/data.csv": csv(frame)}),
    "xlsx": lambda frame: samples.workbook({"Data": frame}, startrow=2, startcol=1),
    "parquet": lambda frame: frame.to_parquet(),
}
TABLES = ["tidy", "curves", "columns", "log"]


def drawn(layout, seed):
    data = random_data(seed, shared_functions=layout in ("columns", "log"), days=layout == "log")
    return data, getattr(samples, layout)(data)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("layout", TABLES)
def test_table_layouts(read, layout, ending, seed):
    data, frame = drawn(layout, [seed, list(FORMATS).index(ending)])
    found = read({f"data.{ending}": FORMATS[ending](frame)})
    assert_same(found, data, rtol=1e-15 if ending == "xlsx" else 0)  # A workbook keeps 16 digits.


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("layout", TABLES)
def test_frames_and_the_mapping_that_they_leave(layout, seed, tmp_path):
    data, frame = drawn(layout, seed)
    report = Report()
    assert_same(read_with_report(frame, report), data)
    assert report.chosen["layout"] == layout
    (tmp_path / "m.json").write_text(mapping_json(report.chosen), encoding="utf-8")
    assert_same(read_data(frame, mapping=tmp_path / "m.json"), data)


@pytest.mark.parametrize("seed", range(4))
def test_matrices(read, seed):
    data, frames = drawn("matrices", seed)
    texts = {f"{name}.csv": csv(frame) for name, frame in frames.items()}
    assert_same(read({"all.zip": samples.archive(texts)}), data)
    folders = {name.replace("__", "/"): text for name, text in texts.items()}
    assert_same(read({"folders.zip": samples.archive(folders)}), data)
    assert_same(read({"book.xlsx": samples.workbook(frames)}), data, rtol=1e-15)


@pytest.mark.parametrize("seed", range(4))
def test_npz(read, seed):
    data = random_data(seed)
    arrays = {"samples": np.array(data.samples)}
    for node in data.nodes:
        arrays |= {node.name: node.values, f"{node.name}__t": node.times}
        arrays[f"{node.name}__functions"] = np.array(node.functions)
    assert_same(read({"data.npz": samples.npz(**arrays)}), data)
    table = {k: np.array(v.tolist()) for k, v in data.to_frame().items()}
    assert_same(read({"table.npz": samples.npz(**table)}), data)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_templates(layout):
    assert_same(read_data(templates.template(layout)), templates.example_data())


def test_a_file_large_enough_for_the_fast_parser(read):
    data = Dataset.from_arrays({"NA": np.random.default_rng(0).normal(size=(400, 2, 50))})
    lines = csv(data.to_frame()).splitlines()
    lines.insert(5000, "")
    assert_same(read("\n".join(lines)), data)
    assert_same(read("\n".join([*lines, "Source: a note"])), data)
    lines[30_000] += "x"
    with pytest.raises(ValueError, match="line 30001"):
        read("\n".join(lines))


def test_convert_is_safe_in_a_spreadsheet_and_reads_back(read, tmp_path, capsysbinary):
    names = ["=1+1", "'=x", "@home", "-débit"]
    rng = np.random.default_rng(0)
    data = Dataset.from_arrays({n: rng.normal(size=(2, 3)) for n in names}, samples=["+1", "007"])
    frame = data.to_frame().replace("'=x", "''=x").rename(columns={"t": "hour"})
    frame.to_parquet(tmp_path / "in.parquet")
    saved = tmp_path / "mapping.json"
    main(["convert", str(tmp_path / "in.parquet"), "--save-mapping", str(saved)])
    out, err = capsysbinary.readouterr()
    assert out.startswith(b"sample,node,function,t,value,time_unit\n'+1,'=1+1,1,0")
    assert b"time from 'hour'" in err
    assert json.loads(saved.read_text())["time"] == ["hour"]
    assert_same(read(out), data)
