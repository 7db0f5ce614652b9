import pytest

from mfdag_core import Constraints, InputError
from mfdag_core.structure.constraint_files import constraints_json, knowledge_text, read_constraints

NAMES = ("air temp", "x1", "x2", "流量", "a,b")
SOME = Constraints(
    tiers=[["air temp", "x1"], [], ["流量"]],
    forbidden=[("x2", "a,b")],
    required=[("air temp", "x2")],
    no_edges_within=[0],
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_both_formats_come_back_whole(encoding):
    for text in (constraints_json(SOME), knowledge_text(SOME, NAMES)):
        assert read_constraints(text.replace("\n", "\r\n").encode(encoding), NAMES) == SOME


def test_the_knowledge_file_is_as_tetrad_writes_it():
    assert knowledge_text(SOME, NAMES) == (
        "/knowledge\naddtemporal\n1* air.temp x1\n2\n3 流量\n\n"
        "forbiddirect\nx2 a,b\n\nrequiredirect\nair.temp x2\n"
    )
    with pytest.raises(InputError, match="Save as JSON"):
        knowledge_text(SOME, (*NAMES, "air.temp"))


def test_wildcards_groups_commas_and_next_tier_only():
    text = """/knowledge comma
    // From the plant's drawings
    addtemporal
    0- air temp
    1* x*
    2 流量
    requiredgroup
    x1, x2
    "a,b"
    """
    assert read_constraints(text.encode(), NAMES) == Constraints(
        tiers=[["air temp"], ["x1", "x2"], ["流量"]],
        no_edges_within=[1],
        forbidden=[("air temp", "流量")],
        required=[("x1", "a,b"), ("x2", "a,b")],
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "neither JSON nor"),
        ("source,target\nx1,x2", "neither JSON nor"),
        ('{"tiers": [["x1"]', "not valid JSON"),
        ('{"tiers": [["x9"]]}', "no node 'x9'"),
        ("addtemporal\nfirst x1", "Line 2 is no tier"),
        ("forbiddirect\nx1", "Line 2 is no edge"),
        ("forbiddengroup\nx1", "Add a line of targets"),
        ("addtemporal\n1 x1\n2 x2\nrequiredirect\nx2 x1", "against the tiers"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_constraints(text.encode(), NAMES)
