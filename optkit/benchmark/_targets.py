"""The targets that runtimes are measured to. A target is a distance from the best value."""

from dataclasses import dataclass

TARGETS = (1e1, 1e0, 1e-1, 1e-2, 1e-3, 1e-5, 1e-7)
"""The distances Δf from the optimal value that the tables and the ERT score use.

They hold for the suites with one objective. `Results.targets` has those of any suite.
"""


@dataclass(frozen=True)
class Targets:
    """COCO's targets on one kind of suite, from the easiest to the hardest."""

    symbol: str  # of the distance
    scored: tuple[float, ...]  # those of the tables and the ERT score
    fine: tuple[float, ...]  # those of the runtime distributions

    @property
    def finest(self) -> float:
        return self.fine[-1]


ONE_OBJECTIVE = Targets("Δf", TARGETS, tuple(10 ** (step / 5) for step in range(10, -41, -1)))
#: Here the distance is how much hypervolume the points evaluated so far lack.
TWO_OBJECTIVES = Targets(
    "ΔI", (1e0, 1e-1, 1e-2, 1e-3), tuple(10 ** (step / 10) for step in range(0, -51, -1))
)


def targets_of(suite: str) -> Targets:
    """Return the targets of any of COCO's suites, also of one that optkit does not run."""
    return TWO_OBJECTIVES if suite.startswith("bbob-biobj") else ONE_OBJECTIVE
