import pytest

from mfdag_core import Constraints, InputError
from mfdag_core.saving.constraint_files import constraints_json, knowledge_text, read_constraints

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


def test_tiers_count_from_0_and_a_name_is_spelt_alike_wherever_it_stands():
    """Tetrad turns a space into a full stop in a tier, and would keep it in a single edge."""
    assert knowledge_text(SOME, NAMES) == (
        "/knowledge\naddtemporal\n0* air.temp x1\n1\n2 流量\n\n"
        "forbiddirect\nx2 a.b\n\nrequiredirect\nair.temp x2\n"
    )
    names = (*NAMES, "air.temp")
    assert read_constraints(knowledge_text(SOME, names).encode(), names) == SOME


def test_the_form_with_commas_that_earlier_versions_wrote_is_read():
    text = (
        '/knowledge comma\naddtemporal\n0* "air temp", "x1"\n1\n2 "流量"\n\n'
        'forbiddirect\n"x2", "a,b"\n\nrequiredirect\n"air temp", "x2"\n'
    )
    assert read_constraints(text.encode(), NAMES) == SOME


@pytest.mark.parametrize("name", ['5" pipe', "two\nlines", "x*", " padded"])
def test_a_name_that_tetrad_would_misread_is_refused(name):
    with pytest.raises(InputError, match="Save as JSON"):
        knowledge_text(Constraints(required=[(name, "x1")]), (*NAMES, name))


@pytest.mark.parametrize("name", ["forbiddirect_1", "//a", "tierstructure"])
def test_a_name_does_not_pass_for_a_heading_or_a_comment(name):
    constraints = Constraints(required=[(name, "x1")])
    text = knowledge_text(constraints, (*NAMES, name))
    assert text.endswith(f'"{name}" x1\n')
    assert read_constraints(text.encode(), (*NAMES, name)) == constraints


@pytest.mark.parametrize(
    "text",
    [
        # As mfdag once wrote it.
        "/knowledge\naddtemporal\n1* air.temp x1\n2\n3 流量\n\n"
        "forbiddirect\nx2 a,b\n\nrequiredirect\nair.temp x2\n",
        # As Tetrad 7.6 writes it: names with spaces are bare.
        "/knowledge\naddtemporal\n\n0*  air temp x1\n1 \n2  流量\n\n"
        "forbiddirect\nx2 a,b\n\nrequiredirect\nair temp x2",
        '/knowledge\naddtemporal\n0* "air temp" x1\n1\n2 流量\n'
        'forbiddirect\nx2 "a,b"\nair.temp x2\nrequiredirect\n"air temp"\tx2',
    ],
)
def test_files_from_elsewhere_are_read(text):
    assert read_constraints(text.encode(), NAMES) == SOME


def test_a_second_set_of_tiers_becomes_forbidden_edges():
    text = "addtemporal\n0 x1\n1 x2\ntierstructure Space\n0* x1 流量\n1 a,b"
    assert read_constraints(text.encode(), NAMES) == Constraints(
        tiers=[["x1"], ["x2"]],
        forbidden=[("x1", "流量"), ("流量", "x1"), ("a,b", "x1"), ("a,b", "流量")],
    )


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
