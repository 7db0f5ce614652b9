"""A damaged file either opens with nothing changed, or gets an InputError."""

import copy
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.methods.multifun.solution import parameters_of
from mfdag_core.saving.project_file import archive, project_bytes, project_from_bytes
from tests.saving.projects import assert_same

CONTENT = (Path(__file__).parents[1] / "fixtures" / "search-v1.mfdag").read_bytes()
with zipfile.ZipFile(io.BytesIO(CONTENT)) as zipped:
    MEMBERS = {name: zipped.read(name) for name in zipped.namelist()}
INDEX = json.loads(MEMBERS["project.json"])


def packed(index=INDEX, **changes):
    """A valid zip, so that only the contents are at fault. None removes a member."""
    members = {**MEMBERS, "project.json": json.dumps(index), **changes}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as out:
        for name, content in members.items():
            if content is not None:
                out.writestr(name, content)
    return buffer.getvalue()


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def edited(place, value):
    index = part = copy.deepcopy(INDEX)
    for key in place[:-1]:
        part = part[key]
    if value is ...:
        del part[place[-1]]
    else:
        part[place[-1]] = value
    return index


def places(value, place=()):
    """Every field once: of a list, only the last entry is entered."""
    if place:
        yield place
    if isinstance(value, dict):
        for key, part in value.items():
            yield from places(part, (*place, key))
    elif isinstance(value, list) and value:
        yield from places(value[-1], (*place, len(value) - 1))


def refusal(content):
    with pytest.raises(mf.InputError) as caught:
        project_from_bytes(content)
    return str(caught.value)


def test_repacking_alone_does_no_damage():
    assert_same(project_from_bytes(CONTENT), project_from_bytes(packed()))


def test_truncation():
    for length in np.linspace(2, len(CONTENT) - 1, 60).astype(int):
        assert "damaged" in refusal(CONTENT[:length])


def test_a_flipped_bit_never_changes_a_number():
    original, rng, refused = project_from_bytes(CONTENT), np.random.default_rng(0), 0
    for position in rng.integers(len(CONTENT), size=200):
        content = bytearray(CONTENT)
        content[position] ^= 1 << int(rng.integers(8))
        try:
            opened = project_from_bytes(bytes(content))
        except mf.InputError:
            refused += 1
        else:
            assert_same(original, opened)
    assert refused > 100


def test_every_array_is_needed_and_checked():
    for position, name in enumerate(name for name in MEMBERS if name != "project.json"):
        array = np.load(io.BytesIO(MEMBERS[name]))
        faults = [
            None,
            npy(array[..., None]),
            npy(array.astype(np.float32)),
            npy(array.astype(object)),
            MEMBERS[name][:-3],
            MEMBERS[name].replace(b"(", b"((", 1),
            npy(np.zeros((0, *array.shape[1:]) if len(array) else (1, 1), array.dtype)),
        ]
        for fault in (faults[0], faults[1 + position % 6]):
            assert "damaged" in refusal(packed(**{name: fault})), name


def test_a_wrong_field_is_refused_or_harmless():
    wrong = [..., None, "text", -1, 10**400, 1.5, True, [], [[]], {}, "nan", 7]
    rng, refused, tried = np.random.default_rng(0), 0, 0
    for place in places(INDEX):
        for choice in rng.choice(len(wrong), 2, replace=False):
            tried += 1
            try:
                project = project_from_bytes(packed(edited(place, wrong[choice])))
            except mf.InputError:
                refused += 1
                continue
            if project.result is not None:
                assert set(project.result.at(0.5).edges.source) <= set(project.result.data.names)
                assert parameters_of(project.result).edges.sum() == len(project.result.edges)
            assert repr(project).startswith("Project(")
    assert refused > 0.75 * tried


def test_a_cycle_is_refused():
    result = INDEX["result"]
    first = result["arrows"][0]
    index = copy.deepcopy(INDEX)
    index["result"]["arrows"].append(
        {**first, "source": first["target"], "target": first["source"]}
    )
    index["result"]["stops"][0].update(arrows=[0, len(result["arrows"])], weights=[1, 1])
    assert "cycle" in refusal(packed(index))


def test_a_newer_file_asks_for_an_update():
    assert "Update mfdag" in refusal(
        packed({"format": "mfdag-project", "version": archive.VERSION + 1})
    )


@pytest.mark.parametrize(
    "content", [b"", b"sample,node\n1,a\n", packed([1]), packed(**{"project.json": None})], ids=len
)
def test_other_files_are_named_as_such(content):
    assert "not an mfdag project" in refusal(content)


def test_broken_json():
    for text in ("{", "[" * 100_000, b"\xff\xfe\x00"):
        assert "damaged" in refusal(packed(**{"project.json": text}))


@pytest.mark.parametrize("limit", ["MAX_UNPACKED", "MAX_INDEX", "MAX_MEMBERS"])
def test_limits_are_checked_before_unpacking_and_before_saving(limit, monkeypatch):
    project = project_from_bytes(CONTENT)
    monkeypatch.setattr(archive, limit, 10)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    assert "the limit is 10." in refusal(CONTENT)
    with pytest.raises(mf.InputError, match="the limit is 10"):
        project_bytes(project)


def test_a_header_cannot_claim_more_than_its_member_holds():
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**13,)}
    np.lib.format.write_array_header_1_0(header, claim)
    name = INDEX["data"]["nodes"][0]["times"]
    assert "wrong length" in refusal(packed(**{name: header.getvalue()}))


def test_the_saved_k_outlasts_another_choice_by_the_engine():
    """The fixture was fitted with a lower K than the engine chooses, as a later engine might."""
    result = project_from_bytes(packed(edited(("result", "settings", "k"), None))).result
    assert mf.fit(result.data, log=result.settings.log, max_iter=1).k != result.k
    assert parameters_of(result.at(1e9)).layout == parameters_of(result).layout
