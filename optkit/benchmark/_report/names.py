"""The names of COCO's functions, and of their groups."""

from collections.abc import Sequence
from itertools import combinations, combinations_with_replacement

_BBOB = (
    *("Sphere", "Separable ellipsoid", "Separable Rastrigin", "Büche-Rastrigin", "Linear slope"),
    *("Attractive sector", "Step ellipsoid", "Rosenbrock", "Rotated Rosenbrock"),
    *("Ellipsoid", "Discus", "Bent cigar", "Sharp ridge", "Different powers"),
    *("Rastrigin", "Weierstrass", "Schaffer", "Ill-conditioned Schaffer", "Griewank-Rosenbrock"),
    *("Schwefel", "Gallagher, 101 peaks", "Gallagher, 21 peaks", "Katsuura", "Lunacek"),
)
_NOISY = [
    f"{_BBOB[function - 1]}, {noise}"
    for function in (1, 8, 1, 8, 7, 10, 14, 17, 19, 21)
    for noise in ("Gauss", "uniform", "Cauchy")
]
_BBOB_GROUPS = {
    "Separable": (1, 5),
    "Moderate conditioning": (6, 9),
    "Ill-conditioned": (10, 14),
    "Multimodal, with global structure": (15, 19),
    "Multimodal, with weak structure": (20, 24),
}
_BUILT_ON_BBOB = ("bbob", "bbob-mixint", "bbob-largescale", "bbob-boxed")
_BIOBJECTIVE = ("bbob-biobj", "bbob-biobj-ext", "bbob-biobj-mixint")


def _pairs() -> dict[int, tuple[int, int]]:
    """Return the two functions of bbob that make up each function with two objectives."""
    pairs = list(combinations_with_replacement((1, 2, 6, 8, 13, 14, 15, 17, 20, 21), 2))
    # From f56 on come the other pairs within each group, but for those with f16.
    for first, last in _BBOB_GROUPS.values():
        group = [function for function in range(first, last + 1) if function != 16]
        pairs += [pair for pair in combinations(group, 2) if pair not in pairs]
    return dict(enumerate(pairs, start=1))


_PAIRS = _pairs()
_PAIR_NAMES = {f: f"{_BBOB[one - 1]} / {_BBOB[other - 1]}" for f, (one, other) in _PAIRS.items()}

_NAMES = {
    **dict.fromkeys(_BIOBJECTIVE, _PAIR_NAMES),
    **{suite: dict(enumerate(_BBOB, start=1)) for suite in _BUILT_ON_BBOB},
    "bbob-noisy": dict(enumerate(_NOISY, start=101)),
}
_GROUPS = {
    **dict.fromkeys(_BUILT_ON_BBOB, _BBOB_GROUPS),
    "bbob-noisy": {
        "Moderate noise": (101, 106),
        "Severe noise": (107, 121),
        "Severe noise, multimodal": (122, 130),
    },
    "bbob-constrained": {"Separable": (1, 18), "Ill-conditioned": (19, 42), "Multimodal": (43, 54)},
}


def function_name(suite: str, function: int) -> str:
    """Return a label such as ``f1 Sphere``."""
    return f"f{function} {_NAMES.get(suite, {}).get(function, '')}".strip()


def function_groups(suite: str, functions: Sequence[int]) -> dict[str, list[int]]:
    """Return all the functions, and then those of each group that has some, by title."""
    groups = {"All functions": list(functions)}
    for name, (first, last) in _GROUPS.get(suite, {}).items():
        if members := [function for function in functions if first <= function <= last]:
            groups[f"{name} (f{first}–f{last})"] = members
    if suite in _BIOBJECTIVE:
        # A function counts for the groups of both its objectives.
        for name, (first, last) in _BBOB_GROUPS.items():
            members = [f for f in functions if any(first <= g <= last for g in _PAIRS.get(f, ()))]
            if members:
                groups[f"Either objective: {name.lower()}"] = members
    return groups
