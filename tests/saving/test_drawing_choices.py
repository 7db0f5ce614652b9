"""Positions, stability and its filter: from a file, into every drawn export, and saved."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from mfdag_core import InputError
from mfdag_core.data.preparation import Stretch
from mfdag_core.figures.network import describe
from mfdag_core.figures.positions import from_coordinates, layout_with, positions_of
from mfdag_core.reading.sources import File
from mfdag_core.saving.downloads import downloads
from mfdag_core.saving.positions_file import positions_csv, read_coordinates
from mfdag_core.saving.project_file import project_bytes, project_from_bytes
from tests.saving.projects import NAMES, assert_same, hostile_project


def coordinates(text, names=("Ulm", "Passau", "Linz")):
    return read_coordinates(File("gauges.csv", text.encode()), names)


def test_degrees_become_a_map_with_north_up():
    text = "Gauges\nid;Name;Lat;Lon (deg)\n1;ulm;59;10,0\n2;Passau;61;14\n3;Wien;0;0\n4;Linz;;\n"
    assert coordinates(text) == pytest.approx({"Ulm": 5 + 59j, "Passau": 7 + 61j})
    east = coordinates("node,lon,lat\nUlm,179,0\nLinz,-179,0")
    assert east["Linz"] - east["Ulm"] == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node,a,b\nUlm,1,2", "no columns of coordinates"),
        ("node,x,y\nWien,1,2", "places none"),
        ("node,x,y\nUlm,1,far", "'Ulm' is 'far'"),
        ("node,x,y\nUlm,1,2\nUlm,2,2", "two places"),
        ("node,lon,lat\nUlm,48,110", "beyond 90"),
    ],
)
def test_bad_coordinates_are_refused_with_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        coordinates(text)


def test_a_map_keeps_its_shape_and_no_box_hides_another():
    result = hostile_project().result
    points = dict(zip(NAMES, [0, 3e5, 1e5j, 3e5 + 1e5j, 3e5 + 1e5j], strict=False))
    placed, crowded = from_coordinates(result, points)
    layout = layout_with(result, placed)
    west, east, north, *twins, absent = layout.centres
    assert (north - west) / (east - west) == pytest.approx(-1j / 3, abs=0.01)
    assert crowded == 2
    assert abs(twins[0] - twins[1]) > layout.sizes.imag.min()
    assert absent.imag > west.imag


def test_saved_positions_come_back_as_they_were():
    result = hostile_project().result
    saved = positions_of(result, {})
    del saved[NAMES[3]]  # Line breaks in a name do not survive a table.
    read = read_coordinates(File("positions.csv", positions_csv(saved)), NAMES)
    assert from_coordinates(result, read) == (saved, 0)


@pytest.mark.parametrize(
    "name", ["graph.svg", "graph.html", "report.html", "graph.dot", "graph.graphml"]
)
def test_every_drawn_export_has_the_positions(name):
    project = hostile_project()
    positions = positions_of(project.result, {}) | {NAMES[4]: (1234.5, 0.0)}
    assert b"1234.5" not in downloads(project)[name].content()
    assert b"1234.5" in downloads(project.changed(positions=positions))[name].content()


def test_stability_is_drawn_and_filters_the_edges():
    project = hostile_project()
    result, shares = project.result, project.stability.shares(project.result.lam)
    present = np.array([(shares + shares.T)[e.source, e.target] for e in result.links])
    filtered = project.changed(min_present=0.5, truth=None)
    kept = present[present >= 0.5]
    assert 0 < len(kept) < len(present)
    lines = describe(result, options=filtered.draw_options).lines
    assert len(lines) == len(kept)
    svg = downloads(filtered)["graph.svg"].content().decode()
    assert re.findall(r">(\d+)/20</text>", svg) == [f"{20 * p:.0f}" for p in kept if p < 0.95]
    assert f"not drawn: {len(present) - len(kept)} edge" in svg
    assert downloads(filtered)["graph.dot"].content().count(b"invis") == len(present) - len(kept)
    marks = {"graph.graphml": b"<edge ", "graph.dagitty": b" -> ", "tetrad.txt": b" --"}
    for name, mark in marks.items():
        assert downloads(filtered)[name].content().count(mark) == len(kept)
    matrix = pd.read_csv(io.BytesIO(downloads(filtered)["adjacency.csv"].content()), index_col=0)
    assert np.count_nonzero(matrix) == len(kept)


def test_the_project_file_keeps_the_pin_the_drawing_and_blanks():
    plain = hostile_project()
    saved = plain.changed(
        pinned=plain.result.at(0),
        positions={NAMES[0]: (1.5, -2.0)},
        min_present=0.8,
        blanks=(Stretch(NAMES[0], "-f", 4, 15),),
    )
    opened = project_from_bytes(project_bytes(saved))
    assert_same(saved, opened)
    assert opened.pinned.pairs == plain.result.at(0).pairs
    assert np.isnan(opened.data[NAMES[0]].values[1, 0]).all()
