"""Subjects and groups: reading them, proposing them, keeping them, and refusing bad ones."""

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.analysis.data_checks import clustering_column
from mfdag_core.data.dataset import fingerprint
from mfdag_core.reading.declared import full_frame
from mfdag_core.reading.proposals import named_subject, proposed_group
from tests import pitfalls
from tests.studies import made_up

ROLES = {"subject": "player", "group": "skill"}
TABLE = made_up.table()
FIRSTS = TABLE.query("t == 0")


def layouts():
    keys = ["player", "skill", "session", "shot"]
    tidy = TABLE.melt([*keys, "t"], var_name="joint")
    wide = tidy.pivot_table("value", [*keys, "joint"], "t", sort=False).reset_index()
    coded = TABLE.assign(
        player=TABLE.player.str[1:].astype(int), skill=(TABLE.skill == "novice") * 1
    )
    return {"columns": TABLE, "tidy": tidy, "curves": wide.rename(columns=str), "codes": coded}


@pytest.mark.parametrize("layout", layouts())
def test_the_two_keys_are_enough_in_every_layout(layout):
    data = mf.read_data(layouts()[layout], mapping=ROLES)
    assert (data.n_samples, data.names, data.spare) == (48, ("hip", "knee", "arm"), ())
    assert pd.factorize(np.array(data.subjects))[0].tolist() == [*np.arange(8).repeat(6)]
    assert [group in ("novice", "1") for group in data.groups] == [*(FIRSTS.skill == "novice")]
    np.testing.assert_allclose(data["hip"].values.ravel(), TABLE.hip)


def test_players_are_no_functions_and_get_no_role_unasked():
    data = mf.read_data(TABLE)
    assert (data["hip"].values.shape, data.subjects, data.groups) == ((48, 1, 25), (), ())
    assert (named_subject(data), proposed_group(data, "player")) == ("player", "skill")
    assert proposed_group(mf.read_data(TABLE.drop(columns="skill")), "player") == "session"


def test_a_role_tells_trials_apart_where_their_numbers_start_again():
    mapping = {"sample": "shot", "subject": "player", "group": "session"}
    data = mf.read_data(TABLE, mapping=mapping)
    assert (data.subjects, data.groups) == (tuple(FIRSTS.player), tuple(FIRSTS.session))


def test_subjects_may_be_numbered_within_each_group():
    frame = TABLE.assign(player=TABLE.player.str[1:].astype(int) // 2)
    data = mf.read_data(frame, mapping={"subject": ["skill", "player"], "group": "skill"})
    assert len({*data.subjects}) == 8


def test_with_a_file_for_each_trial_the_subject_is_part_of_its_name(tmp_path):
    for (player, session, shot), rows in TABLE.groupby(["player", "session", "shot"]):
        rows[["t", "hip", "knee"]].to_csv(tmp_path / f"{player}_{session}{shot}.csv", index=False)
    files = sorted(tmp_path.iterdir())
    assert clustering_column(mf.read_data(files))[0] == "(name part 1)"
    data = mf.read_data(files, mapping={"subject": "(name part 1)"})
    assert data.subjects == tuple(FIRSTS.player)


def test_each_subjects_log_is_a_record_of_its_own():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-01-01", periods=240, freq="h")
    logs = [
        pd.DataFrame(
            {"time": hours, "who": who, "a": rng.normal(size=240), "b": rng.normal(size=240)}
        )
        for who in "xyz"
    ]
    data = mf.read_data(pd.concat(logs), mapping={"subject": "who", "window": "day"})
    assert data.subjects == tuple("x" * 10 + "y" * 10 + "z" * 10)
    assert data.records.nunique() == 3


@pytest.mark.parametrize("write", [full_frame, mf.Dataset.to_frame])
def test_the_roles_survive_a_tidy_file(write, tmp_path):
    data = mf.read_data(TABLE, mapping=ROLES)
    write(data).to_csv(tmp_path / "tidy.csv", index=False)
    again = mf.read_data(tmp_path / "tidy.csv")
    assert list(write(data))[-2:] == ["subject", "group"]
    assert (again.subjects, again.groups, again.spare) == (data.subjects, data.groups, ())


def test_the_roles_survive_preparing_and_saving(tmp_path):
    project = mf.Project(
        source=mf.read_data(TABLE),
        groups={"leg": [("hip", "hip"), ("knee", "knee")], "arm": [("arm", "arm")]},
        alignment="shift",
        period=("p1 / before / 1", "p7 / after / 3"),
        **ROLES,
    )
    assert project.data.subjects == tuple(FIRSTS.player[6:])
    mf.save_project(tmp_path / "a.mfdag", project.changed(result=mf.fit(project.data)))
    again = mf.load_project(tmp_path / "a.mfdag")
    assert again.result.data.groups == again.data.groups == tuple(FIRSTS.skill[6:])
    assert not again.out_of_date
    assert again.changed(group="session").out_of_date
    assert fingerprint(again.changed(subject="").data) != fingerprint(again.data)


def test_a_check_offers_the_subject_where_trials_cluster_whatever_it_is_called():
    frame = pitfalls.people_differ(np.random.default_rng(0)).rename(columns={"subject": "run"})
    found = mf.checks(mf.fit(mf.read_data(frame))).query("kind == 'subjects'")
    assert "mapping={'subject': 'run'}" in found.remedy.item()
    named = mf.fit(mf.read_data(frame, mapping={"subject": "run"}))
    assert not {"subjects", "serial"} & {*mf.checks(named).kind}


def test_labels_that_explain_nothing_raise_no_check():
    curves, owners = made_up.arrays(build=0)
    names = [f"s{owner}_{trial % 10}" for trial, owner in enumerate(owners)]
    assert clustering_column(mf.Dataset.from_arrays(curves, samples=names)) == ("", ())


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"subjects": ["a", None, "b", "b"]}, "Sample '2' has no subject"),
        ({"groups": [1.0, 2.0, np.nan, 2.0]}, "Sample '3' has no group"),
        ({"groups": ["a", "a", "b", " "]}, "Sample '4' has no group"),
        ({"subjects": ["a", "b"]}, "2 labels in 'subject' for 4 samples"),
        ({"subjects": "abcd"}, "subjects is not a list"),
    ],
)
def test_bad_labels_are_refused(labels, words):
    with pytest.raises(mf.InputError, match=words):
        mf.Dataset.from_arrays({"x": np.ones((4, 3))}, **labels)


@pytest.mark.parametrize(
    ("frame", "mapping", "words"),
    [
        (TABLE.assign(skill=TABLE.skill.mask(TABLE.player == "p3")), ROLES, "p3.*has no group"),
        (
            TABLE.assign(skill=TABLE.skill.mask(TABLE.index == 7, "x")),
            ROLES,
            "more than one 'skill'",
        ),
        (TABLE, {"subject": "person"}, "cannot be 'person'.*'player'"),
        (TABLE, {"subject": "player", "group": "player"}, "both the subject and the group"),
    ],
)
def test_bad_columns_are_refused(frame, mapping, words):
    with pytest.raises(mf.InputError, match=words):
        mf.read_data(frame, mapping=mapping)


def test_one_subject_is_no_study():
    with pytest.raises(mf.InputError, match="one subject, 's00'"):
        mf.fit(made_up.study(subjects=1, trials=40))
