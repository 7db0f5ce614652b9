import json
from base64 import b64decode

import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.data.truth import compare
from mfdag_core.methods.multifun.coefficients import align
from mfdag_core.ui.fit_page import pictures as scene
from mfdag_core.ui.fit_page.replay import Replay, frames_from_history

DATA, TRUTH = mf.simulate("generic", 100, 4, k=2, n_times=12, missing=0.1)


def script_of(result, truth=TRUTH):
    frames = result.frames or frames_from_history(result)
    script = Replay("key", result.data, result.settings, truth).script(frames, result)
    return json.loads(json.dumps(script, allow_nan=False))


def unpacked(text):
    return np.frombuffer(b64decode(text), "<f4")


@pytest.mark.parametrize("k", [2, 3])
def test_the_last_frame_is_the_result_rotated_onto_the_truth(k):
    result = mf.fit(DATA, k, 0.03, "paper", keep_frames=True)
    last, alignment = script_of(result)["frames"][-1], align(result, TRUTH)
    assert last["error"] == pytest.approx(alignment.error)
    assert last["f1"] == compare(result.pairs, TRUTH.pairs).f1
    blocks = alignment.rotated.reshape(4, 4, 4, 4).transpose(0, 2, 1, 3).reshape(16, -1)
    expected = blocks[last["c"]["blocks"]].ravel()
    np.testing.assert_allclose(unpacked(last["c"]["values"]), expected, atol=1e-6)


def test_a_sweep_grows_chapter_by_chapter_and_marks_its_choice():
    result = mf.fit(DATA, method="paper", keep_frames=True)
    script = script_of(result)
    chapters = [chapter for chapter in script["chapters"] if chapter["detail"]]
    assert [float(c["title"].split()[1]) for c in chapters] == [10, 3, 1, 0.3, 0.1, 0.03, 0.01, 0]
    (chosen,) = (chapter for chapter in chapters if "✓" in chapter["title"])
    assert chosen["title"] == f"λ {result.lam:g} ✓"
    assert chosen["detail"] == f"{len(result.links)} edges"
    assert sum(chapter["length"] for chapter in script["chapters"]) == len(script["frames"])


def test_rounding_is_not_told_as_progress():
    result = mf.fit(DATA, keep_frames=True)
    script = script_of(result)
    assert script["leastProgress"] > 10 * np.ptp(result.history.objective)
    assert "stopped falling" in script["frames"][-2]["lines"]["m"]["text"]


def test_a_result_without_frames_or_truth_still_shows_its_history_and_its_end():
    result = mf.fit(DATA)
    *history, last = script_of(result, None)["frames"]
    assert [frame["objective"] for frame in history] == list(result.history.objective)
    assert last["twin"] == len(history) - 1
    assert len(last["nodes"]) == 4
    assert "f1" not in last


def test_a_large_c_is_sent_as_one_value_a_block(monkeypatch):
    monkeypatch.setattr(scene, "MOST_ENTRIES", 10)
    result = mf.fit(DATA)
    assert len(unpacked(script_of(result)["frames"][-1]["c"]["values"])) == len(result.links)
