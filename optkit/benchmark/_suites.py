"""What each testbed holds. COCO ends the interpreter on a bad choice, so we check first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

# COCO derives an instance's seed as 10,000 × id in a 32-bit integer.
INSTANCE_IDS = range(1, 100_000)


@dataclass(frozen=True)
class Suite:
    """One of COCO's testbeds, with the instances that COCO itself runs by default."""

    name: str
    functions: range
    dimensions: tuple[int, ...] = (2, 3, 5, 10, 20, 40)
    instances: tuple[int, ...] = tuple(range(1, 16))
    noisy: bool = False


SUITES = {
    suite.name: suite
    for suite in (
        Suite("bbob", range(1, 25), instances=(*range(1, 6), *range(71, 81))),
        Suite("bbob-noisy", range(101, 131), noisy=True),
        Suite("bbob-mixint", range(1, 25), dimensions=(5, 10, 20, 40, 80, 160)),
        Suite("bbob-constrained", range(1, 55)),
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
