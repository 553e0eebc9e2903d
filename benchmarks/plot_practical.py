"""The README's picture: `Auto` and its peers on three of the practical problems.

python benchmarks/plot_practical.py
"""

import contextlib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from practical import SEEDS, SOLVERS, Metered, Spent
from practical_problems import PROBLEMS

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "peers.png"
SHOWN = {
    "two-decays": "Fitting two decays (5 variables)",
    "redundancy": "A design with integers (8)",
    "rotated-ackley": "Rotated Ackley function (8)",
}
STYLES = {
    "auto": ("optkit", "#0b63b6", 2.6),
    "pycma": ("pycma", "#e08214", 1.4),
    "de": ("SciPy differential evolution", "#5a9e4b", 1.4),
    "dual-annealing": ("SciPy dual annealing", "#8a8a8a", 1.4),
}


def course(solver: str, name: str, seed: int) -> np.ndarray:
    f = Metered(PROBLEMS[name], 200 * len(PROBLEMS[name].bounds))
    with contextlib.suppress(Spent):
        SOLVERS[solver](f, seed)
    return np.minimum.accumulate(f.values)


def main() -> None:
    figure, panels = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained")
    for panel, (name, title) in zip(panels, SHOWN.items(), strict=True):
        runs = {s: np.array([course(s, name, seed) for seed in SEEDS]) for s in SOLVERS}
        lowest = min(values.min() for values in runs.values())
        for solver, values in runs.items():
            label, colour, width = STYLES[solver]
            gap = np.median(values, axis=0) - lowest
            panel.semilogy(np.maximum(gap, 1e-12), color=colour, linewidth=width, label=label)
        panel.set(title=title, xlabel="evaluations", ylim=(1e-7, None))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"above the best known (median of {len(SEEDS)})")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
