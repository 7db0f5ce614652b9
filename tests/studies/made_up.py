"""Small studies whose links, groups and builds are known."""

import numpy as np
import pandas as pd

import mfdag_core as mf

T = np.linspace(0, 100, 25)


def bump(peak):
    return np.exp(-(((T - peak) / 10) ** 2))


def arrays(seed=0, subjects=16, trials=10, gain=1.0, build=1.0, spread=1.0, lift=0.0):
    """The hip at 30 moves the knee at 70, and the arm is apart. Any amount may go by trial."""
    rng, owners = np.random.default_rng(seed), np.arange(subjects).repeat(trials)
    own = build * (rng.normal(size=subjects) + rng.normal(size=(3, subjects)))[:, owners]
    hip, knee, arm, early = rng.normal(size=(4, len(owners)))
    hip = hip * spread
    heights = {"hip": hip + own[0], "knee": gain * hip + knee + own[1], "arm": arm + own[2] + lift}
    peaks = {"hip": 30, "knee": 70, "arm": 50}
    curves = {name: (8 + heights[name][:, None]) * bump(peaks[name]) for name in peaks}
    curves["knee"] += early[:, None] * bump(20)
    return {name: one + rng.normal(0, 0.05, one.shape) for name, one in curves.items()}, owners


def dataset(curves, owners=None, groups=None, rows=slice(None)):
    return mf.Dataset.from_arrays(
        {name: one[rows] for name, one in curves.items()},
        times={name: T for name, one in curves.items() if one.ndim > 1},
        subjects=None if owners is None else [f"s{owner:02}" for owner in owners[rows]],
        groups=None if groups is None else np.asarray(groups)[rows],
    )


def study(groups=None, **options):
    return dataset(*arrays(**options), groups)


def fitted(data, **options):
    return mf.fit(data, constraints=mf.Constraints(required=[("hip", "knee")]), **options)


def table(subjects=8, trials=6):
    """As a lab would save it: shots are numbered afresh for each player and session."""
    curves, owners = arrays(subjects=subjects, trials=trials)
    rows = np.arange(len(owners))
    keys = {
        "player": [f"p{owner}" for owner in owners],
        "skill": np.where(owners % 2, "novice", "expert"),
        "session": np.where(rows % trials < trials // 2, "before", "after"),
        "shot": rows % (trials // 2) + 1,
    }
    frame = pd.DataFrame(keys).loc[rows.repeat(len(T))].reset_index(drop=True)
    return frame.assign(t=np.tile(T, len(rows)), **{k: v.ravel() for k, v in curves.items()})
