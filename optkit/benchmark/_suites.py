"""What each testbed holds. COCO ends the interpreter on a bad choice, so we check first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

# COCO derives an instance's seed as 10,000 × id in a 32-bit integer.
INSTANCE_IDS = range(1, 100_000)
# With two objectives, COCO makes up later instances in a way that depends on the dimensions chosen.
BIOBJECTIVE_IDS = range(1, 16)
MIXINT_DIMENSIONS = (5, 10, 20, 40, 80, 160)


@dataclass(frozen=True)
class Suite:
    """One of COCO's testbeds, with the instances that COCO itself reports on."""

    name: str
    functions: range
    dimensions: tuple[int, ...] = (2, 3, 5, 10, 20, 40)
    instances: tuple[int, ...] = tuple(range(1, 16))
    noisy: bool = False
    n_objectives: int = 1
    without_best: range = range(0)  # instances on which COCO takes 1 for the best hypervolume

    @property
    def instance_ids(self) -> range:
        """The instances that may be chosen."""
        return INSTANCE_IDS if self.n_objectives == 1 else BIOBJECTIVE_IDS


SUITES = {
    suite.name: suite
    for suite in (
        Suite("bbob", range(1, 25), instances=(*range(1, 6), *range(71, 81))),
        Suite("bbob-largescale", range(1, 25), (20, 40, 80, 160, 320, 640)),
        Suite("bbob-noisy", range(101, 131), noisy=True),
        Suite("bbob-mixint", range(1, 25), MIXINT_DIMENSIONS),
        Suite("bbob-constrained", range(1, 55)),
        Suite(
            "bbob-biobj",
            range(1, 56),
            instances=tuple(range(1, 11)),
            n_objectives=2,
            without_best=range(11, 16),
        ),
        Suite(
            "bbob-biobj-mixint",
            range(1, 93),
            MIXINT_DIMENSIONS,
            n_objectives=2,
            without_best=BIOBJECTIVE_IDS,
        ),
    )
}


def find_suite(name: str) -> Suite:
    """Return the suite of this name."""
    if name not in SUITES:
        raise ValueError(f"suite must be one of {', '.join(SUITES)}; got {name!r}")
    return SUITES[name]


def choose(parameter: str, chosen: int | Iterable[int], allowed: Sequence[int]) -> list[int]:
    """Return one number or several as a list, after checking that all are allowed."""
    numbers = list(chosen) if isinstance(chosen, Iterable) else [chosen]
    if not numbers:
        raise ValueError(f"{parameter} must not be empty; got {chosen!r}")
    for number in numbers:
        if not isinstance(number, Integral) or number not in allowed:
            choices = (
                f"{allowed[0]} to {allowed[-1]}"
                if isinstance(allowed, range)
                else ", ".join(map(str, allowed))
            )
            raise ValueError(f"{parameter} must be among {choices}; got {number!r}")
    return [int(number) for number in numbers]
