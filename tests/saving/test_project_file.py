"""Write a project, read it back, and find the same numbers."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mfdag_core as mf
from mfdag_core.fitting import fit_with
from mfdag_core.methods.multifun.solution import posterior_of, solution_of
from mfdag_core.project import Project
from mfdag_core.saving import project_file
from mfdag_core.saving.project_file import (
    load_project,
    project_bytes,
    project_from_bytes,
    save_project,
)
from mfdag_core.settings import Settings
from tests.saving.projects import NAMES, assert_same, hostile_project, made_up_stability


def random_project(seed):
    """Uneven nodes and times, gaps, awkward names, groups, a log scale and constraints."""
    rng = np.random.default_rng(seed)
    n_times = [9, *rng.choice([1, 5, 8], 3).tolist()]
    drawn, truth = mf.simulate(
        str(rng.choice(["paper", "generic", "natural"])),
        40,
        4,
        n_functions=rng.integers(1, 3, 4),
        k=[min(2, points) for points in n_times],
        n_times=n_times,
        n_edges=int(rng.integers(0, 6)),
        missing=float(rng.choice([0, 0.05])),
        seed=seed,
    )
    names = [*(NAMES[i] for i in rng.permutation(len(NAMES))[:3]), "NA \x01"]
    arrays = {name: node.values for name, node in zip(names, drawn.nodes, strict=True)}
    arrays[names[0]] = np.exp(arrays[names[0]] / np.nanstd(arrays[names[0]]))
    times = {name: np.cumsum(rng.random(a.shape[2])) for name, a in arrays.items()}
    source = replace(mf.Dataset.from_arrays(arrays, times=times), notices=("Binned “t”.",))
    groups = {name: [(name, f) for f in source[name].functions[::-1]] for name in names[::-1]}
    constraints = mf.Constraints(
        tiers=[names[:1], names[1:3]],
        forbidden=[names[2:]],
        required=[names[:2]],
        no_edges_within=[1],
    )
    settings = Settings(
        k=[None, 2, {names[0]: 3}][seed % 3],
        noise=str(rng.choice(["auto", "equal", "free"])),
        same_units=bool(rng.integers(2)),
        log=names[: seed % 2],
        constraints=constraints if rng.integers(2) else mf.Constraints(),
        max_iter=int(rng.integers(2, 9)),
    )
    project = Project(
        source=source, label=names[1], groups=groups if rng.integers(2) else None, truth=truth
    )
    result = fit_with(project.data, settings)
    result = result.at([None, float(rng.random())][rng.integers(2)])
    stability = made_up_stability(result, seed) if rng.integers(2) else None
    return replace(project, settings=result.settings, result=result, stability=stability)


def assert_same_result(saved, opened):
    for table in ("edges", "path", "history"):
        pd.testing.assert_frame_equal(
            getattr(opened, table), getattr(saved, table), check_exact=True
        )
    assert (opened.lam, opened.suggestions) == (saved.lam, saved.suggestions)
    assert_same(solution_of(saved), solution_of(opened))


def forbid_fitting(monkeypatch):
    def refuse(*args, **kwargs):
        raise AssertionError("The reopened result was fitted again.")

    for name in ("em.run_em", "paper.run_em", "method.paper_path", "method.search_path"):
        monkeypatch.setattr(f"mfdag_core.methods.multifun.{name}", refuse)


@pytest.mark.parametrize("seed", range(8))
def test_any_project_reopens_with_identical_numbers(seed, monkeypatch):
    saved = random_project(seed)
    content = project_bytes(saved)
    with monkeypatch.context() as patch:
        forbid_fitting(patch)
        opened = project_from_bytes(content)
        assert_same(saved, opened)
        assert opened.data.names == saved.data.names
        assert not opened.out_of_date
        assert_same_result(saved.result, opened.result)
        assert_same(posterior_of(saved.result), posterior_of(opened.result))
        for lam in (0, 0.0123, 0.4, 1e9):
            assert opened.result.at(lam).links == saved.result.at(lam).links
        assert project_bytes(opened) == content
    assert_same_result(saved.result.at(1e9), opened.result.at(1e9))


def test_the_paper_method_keeps_every_stop(monkeypatch):
    data, _ = mf.simulate("paper", 40, 3, n_functions=1, k=2, n_times=6, n_edges=2)
    saved = mf.fit(data, k=2, method="paper", lam=0.1, max_iter=3).with_stops([0.3, 1000.0])
    forbid_fitting(monkeypatch)
    opened = project_from_bytes(project_bytes(Project(source=data, result=saved))).result
    assert_same(saved, opened)
    for lam in (0.1, 0.3, 1000.0):
        assert_same_result(saved.at(lam), opened.at(lam))


def test_an_out_of_date_result_keeps_its_own_data_and_settings():
    other, truth = mf.simulate(n_samples=7, n_nodes=2, n_times=5)
    saved = replace(hostile_project(), source=other, truth=truth, settings=Settings(k=4))
    opened = project_from_bytes(project_bytes(saved))
    assert opened.out_of_date
    assert (opened.data.names, opened.result.data.names) == (("X1", "X2"), NAMES)
    assert_same(saved, opened)


def test_data_without_a_fit():
    saved = Project(source=hostile_project().source)
    assert_same(saved, project_from_bytes(project_bytes(saved)))


def test_a_bare_result_comes_back(tmp_path):
    project = hostile_project()
    save_project(tmp_path / "work.mfdag", project.result, stability=project.stability)
    opened = load_project(str(tmp_path / "work.mfdag"))
    assert not opened.out_of_date
    assert_same_result(project.result, opened.result)
    pd.testing.assert_frame_equal(opened.stability.edges, project.stability.edges)
    assert repr(opened).endswith("noise), stability)")


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    path = tmp_path / "work.mfdag"
    path.write_bytes(b"earlier work")

    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(project_file.os, "fsync", disk_full)
    with pytest.raises(mf.InputError, match="No space left"):
        save_project(path, hostile_project())
    assert path.read_bytes() == b"earlier work"
    assert list(tmp_path.iterdir()) == [path]


def test_wrong_arguments_are_explained(tmp_path):
    result = hostile_project().result
    cases = {
        "path first": lambda: save_project(result, tmp_path / "a"),
        "Give a Project": lambda: save_project(tmp_path / "a", result.edges),
        "cannot be saved": lambda: save_project(tmp_path / "absent" / "a", result),
        "truth is a": lambda: save_project(tmp_path / "a", result, truth=result.edges),
        "cannot be opened": lambda: load_project(tmp_path / "absent"),
    }
    for words, call in cases.items():
        with pytest.raises(mf.InputError, match=words):
            call()
    assert not list(tmp_path.iterdir())


def test_saving_needs_no_plotting_library():
    code = "import sys, mfdag_core.saving; print({'plotly', 'streamlit', 'pyvis'} & {*sys.modules})"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "set()"
