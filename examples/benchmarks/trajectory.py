"""Analyse a history of revisions, and draw its path.

The file has a JSON object on each line, oldest first, with the key "text". It may be compressed.

Run: python examples/benchmarks/trajectory.py anarchism_revisions.jsonl.xz [figure.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_sbs.plotting import plot_trajectory
from sklearn_sbs.trajectory import TrajectoryAnalysis


def report(analysis: TrajectoryAnalysis) -> None:
    sizes, negotiations = analysis.coordinates_[:, 0], analysis.negotiations_
    steps = np.diff(analysis.coordinates_, axis=0, prepend=[[0, sizes[-1]]])
    blanked = np.flatnonzero(sizes <= 10)
    longest = negotiations.loc[(negotiations["last"] - negotiations["first"]).nlargest(3).index]
    figures = {
        "versions": len(sizes),
        "words in all": len(analysis.vectorizer_.vocabulary_),
        "words of the target": int(sizes[-1]),
        "path ratio, unsmoothed": round(np.hypot(*steps.T).sum() / (sizes[-1] * 2**0.5), 2),
        "path ratio": round(analysis.path_ratio_, 2),
        "reverted": analysis.reverted_.sum(),
        "vandalism": analysis.vandalism_.sum(),
        "versions of at most ten words": blanked.tolist(),
        "of those, marked as vandalism": analysis.vandalism_[blanked].sum(),
        "negotiations": len(negotiations),
        "the longest": longest[["first", "last"]].to_numpy().tolist(),
    }
    for name, figure in figures.items():
        print(f"{name}: {figure}")


def draw(analysis: TrajectoryAnalysis, path: str) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(16, 5), layout="constrained")
    plot_trajectory(analysis, ax=axes[0]).set_title("All versions", loc="left")
    plot_trajectory(analysis, hide_vandalism=True, ax=axes[1]).set_title("No vandalism", loc="left")
    plot_trajectory(analysis, smoothed=True, ax=axes[2])
    figure.savefig(path)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    texts = pd.read_json(sys.argv[1], lines=True, dtype=False)["text"]
    analysis = TrajectoryAnalysis().fit(texts)
    report(analysis)
    if len(sys.argv) > 2:
        draw(analysis, sys.argv[2])
