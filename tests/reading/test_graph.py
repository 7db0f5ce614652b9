import pandas as pd
import pytest

from mfdag_core import InputError
from mfdag_core.reading import read_graph
from mfdag_core.reading.sources import File
from mfdag_core.reading.templates import graph_template

NAMES = ["rain", "NA", "007"]
EDGES = {("rain", "NA"), ("NA", "007")}


@pytest.mark.parametrize(
    "text",
    [
        "source,target\nrain,NA\nNA,007\n",
        "Known graph\n\nweight;To;From\n0,5;NA;Rain\n2;007;NA\n",
        "rain,NA\nNA,007\n",
        "von,nach\nrain,NA\nNA,007\n",
        ",007,rain,NA\nrain,0,0,1\nNA,0.4,,0\n007,0,0,0\n",
        "source,rain,NA,007\nrain,0,1,0\nNA,0,0,1\n007,0,0,0\n",
        "rain,NA,007\n0,1,0\n0,0,1\n0,0,0\n",
        '{"edges": [["rain", "NA"], {"source": "NA", "target": "007"}], "complete": true}',
    ],
)
def test_forms_of_a_graph(text):
    assert set(read_graph(File("g", text.encode()), NAMES).pairs) == EDGES


def test_a_frame_and_the_template():
    assert set(read_graph(pd.DataFrame(EDGES, columns=["source", "target"]), NAMES).pairs) == EDGES
    assert read_graph(graph_template(["=a", "b, c"]), ["=a", "b, c"]).pairs == (("=a", "b, c"),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target\nrain,snow\n", "'snow'"),
        ("source,target\nrain,rain\n", "itself"),
        ("source,target\nrain,NA\nNA,\n", "one end"),
        ('{"nodes": []}', "JSON"),
        ("", "no edges"),
    ],
)
def test_faulty_graphs(text, message):
    with pytest.raises(InputError, match=message):
        read_graph(File("g", text.encode()), NAMES)
