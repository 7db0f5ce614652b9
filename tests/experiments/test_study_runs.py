import io
import re
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mfdag_core.cli import main
from mfdag_core.data.simulate import simulate
from mfdag_core.demos import app_root
from mfdag_core.experiments import recovery, summary
from mfdag_core.experiments.accuracy import BOUND_SLOPE, distance_to_truth, rate_rows
from mfdag_core.experiments.plan import FULL_SEEDS, STUDIES, Plan, as_csv, run_study, shipped
from mfdag_core.experiments.recovery import FACTORS, Size, methods_for, recovery_rows, sizes
from mfdag_core.fitting import fit
from mfdag_core.methods.multifun.coefficients import align
from mfdag_core.methods.multifun.solution import parameters_of

TINY = Size(40, 3, 2, 2)


def go_on(step):
    pass


@pytest.fixture
def tiny_study(monkeypatch):
    points = [TINY, replace(TINY, n_samples=60)]
    monkeypatch.setitem(STUDIES, "f1", replace(STUDIES["f1"], points=lambda quick: points))


def test_command_prints_one_row_a_run(tiny_study, capsys):
    assert main(["study", "f1", "--quick", "--seeds", "1", "--jobs", "1"]) == 0
    out, err = capsys.readouterr()
    runs = pd.read_csv(io.StringIO(out))
    assert list(runs.method) == 2 * ["search", "paper", "MFGM", "NoTears", "FDGM_S", "FDGM_G"]
    assert runs.f1.between(0, 1).all()
    assert (runs.f1_best.dropna() >= runs.f1[runs.f1_best.notna()]).all()
    assert set(runs.method[runs.given_true_order]) == {"FDGM_S", "FDGM_G"}
    assert "2 of 2" in err


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("f1 --seeds 0", "at least 1"),
        ("f1 --seeds 1000000000", "at most"),
        ("f1 --jobs 0", "at least 1"),
        ("rate --simulator natural", "Choose from 'paper', 'generic'"),
    ],
)
def test_bad_flags_name_the_remedy(flags, remedy, capsys):
    assert main(["study", *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert remedy in err


def test_workers_do_not_change_the_results(tiny_study):
    plan = Plan("f1", "natural", seeds=1)
    one, two = ([as_csv(pd.DataFrame(rows)) for rows in run_study(plan, n)] for n in (1, 2))
    assert one == two


def test_f1_is_that_of_an_ordinary_fit():
    size = Size(12, 5, 1, 2)
    data, truth = simulate("generic", seed=3, **asdict(size))
    edges = fit(data, k=2).edges
    found, true = set(zip(edges.source, edges.target, strict=True)), set(truth.pairs)
    row = recovery_rows("generic", size, 3, go_on)[0]
    assert row["f1"] == pytest.approx(2 * len(found & true) / (len(found) + len(true)))


def test_a_breakdown_counts_against_its_method_alone(monkeypatch):
    def broken(*arguments):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(recovery, "mfgm", broken)
    runs = pd.DataFrame(recovery_rows("paper", TINY, 0, go_on))
    assert runs[runs.failed][["method", "f1"]].to_numpy().tolist() == [["MFGM", 0]]
    assert "MFGM in 1" in summary.failure_note(runs)


@pytest.mark.parametrize("quick", [True, False])
def test_each_sweep_varies_one_factor(quick):
    runs = pd.DataFrame(map(asdict, sizes(quick)))
    for factor in FACTORS:
        levels = summary.sweep(runs, factor).nunique()
        assert levels.pop(factor) >= 3
        assert (levels == 1).all()


def test_intervals_are_students():
    values = [0.5, 0.7, 0.6, 0.9]
    found = summary.intervals(pd.DataFrame({"g": 0, "v": values}), ["g"], "v").iloc[0]
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def test_shortfalls_list_only_baselines_that_lead():
    f1 = dict.fromkeys(methods_for("paper"), 0.8) | {"paper": 1.0, "MFGM": 0.9, "NoTears": 0.1}
    rows = [{**asdict(TINY), "seed": s, "method": m, "f1": f1[m]} for m in f1 for s in (0, 1)]
    behind = summary.shortfalls(pd.DataFrame(rows))
    assert list(behind.method) == ["MFGM"]
    assert behind.lead[0] == pytest.approx(0.1)


def test_table_has_the_papers_pattern():
    runs = pd.DataFrame(row for rows in run_study(Plan("table", seeds=1), 1) for row in rows)
    table = summary.table_one(runs).set_index(["n_samples", "lam"])
    assert list(table.error.rank()) == list(table.error_paper.rank())
    assert table.mse_true[800].tolist() == pytest.approx([2.0, 2.0], abs=0.05)
    assert table.mse_estimated[800, 0] == pytest.approx(1.99, abs=0.05)
    assert table.mse_gap[20].min() > table.mse_gap[800].max()


def test_error_falls_faster_than_the_bound():
    runs = pd.DataFrame(row for n in (50, 1600) for row in rate_rows("generic", n, 0, go_on))
    slopes = summary.slopes(runs)
    assert set(slopes) == {"search", "paper"}
    assert all(-1 < slope < BOUND_SLOPE for slope in slopes.values())


def test_distance_vanishes_whatever_rotation_the_fit_found():
    data, truth = simulate("generic", 20_000, 2, k=2, n_times=8)
    result = fit(data, k=2, noise="equal")
    assert distance_to_truth(parameters_of(result), align(result, truth), truth.mechanism) < 0.08


@pytest.mark.parametrize(
    ("study", "simulator"), [(name, kind) for name, s in STUDIES.items() for kind in s.simulators]
)
def test_shipped_results_are_a_whole_full_study(study, simulator):
    runs = shipped(study, simulator)
    rows_a_data_set = {"f1": len(methods_for(simulator)), "table": 1, "rate": 2}[study]
    assert len(runs) == rows_a_data_set * len(Plan(study, simulator).tasks)
    assert set(runs.seed) == set(range(FULL_SEEDS))
    assert set(runs.simulator) == {simulator}


@pytest.mark.parametrize("simulator", STUDIES["f1"].simulators)
def test_the_docs_give_the_shipped_means(simulator):
    text = (app_root() / "docs/explanation/experiments.md").read_text(encoding="utf-8")
    without_best = re.sub(r" \([\d.]+\)", "", text)
    table = summary.mean_f1(shipped("f1", simulator))
    for points in (table, table[table.n_samples == 25]):
        means = points[list(methods_for(simulator))].mean()
        assert " | ".join(f"{mean:.2f}" for mean in means) in without_best
