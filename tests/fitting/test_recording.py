import numpy as np
import pytest

import mfdag_core as mf
from mfdag_core.fitting import fit_with
from mfdag_core.memory import bytes_held
from mfdag_core.methods.multifun.recording import MOST_FRAMES, Recording
from mfdag_core.methods.multifun.solution import parameters_of
from mfdag_core.progress import Monitor
from mfdag_core.settings import Settings

DATA, _ = mf.simulate("generic", 80, 4, k=2, n_times=200, noise_variance=0.1)


def test_frames_hold_the_stages_and_every_iteration_and_change_nothing():
    plain, kept = mf.fit(DATA), mf.fit(DATA, keep_frames=True)
    assert plain.frames == ()
    assert plain.history.equals(kept.history)
    assert any(frame.edges for frame in kept.frames if frame.iteration is None)
    iterations = [frame for frame in kept.frames if frame.iteration]
    assert [frame.objective for frame in iterations] == list(kept.history.objective)
    assert all("coefficients" not in vars(frame.model) for frame in iterations)
    np.testing.assert_array_equal(
        iterations[-1].model.coefficients, parameters_of(kept).coefficients
    )


@pytest.mark.parametrize("most_bytes", [100_000, 10_000])
def test_a_long_fit_is_thinned_to_the_bound_and_keeps_its_ends(most_bytes):
    recording = Recording(most_bytes)
    result = fit_with(DATA, Settings(method="paper", lam=0.03, start="cold"), None, recording)
    assert bytes_held(recording.frames) < 1.2 * most_bytes
    numbers = [frame.iteration for frame in recording.frames if frame.iteration is not None]
    assert (numbers[0], numbers[-1]) == (0, len(result.history))
    assert len(numbers) <= len(result.history)


def test_endless_stages_stay_within_the_number_of_frames():
    recording = Recording()
    monitor = Monitor(None, recording)
    for number in range(2 * MOST_FRAMES):
        monitor.report(stage=f"Stage {number}")
    assert len(recording.frames) == MOST_FRAMES
    assert recording.frames[-1].stage == f"Stage {number}"
