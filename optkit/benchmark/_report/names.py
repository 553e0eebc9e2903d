"""The names of COCO's functions, and of their groups."""

from collections.abc import Sequence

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

_NAMES = {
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
    return groups
