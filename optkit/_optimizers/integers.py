"""The choice of integer treatment, for the optimizers whose papers know no integers."""

from optkit._core import checks


def wants_probing(integer_handling: str) -> bool:
    return (
        checks.choice("integer_handling", integer_handling, ["auto", "probing", "none"]) != "none"
    )
