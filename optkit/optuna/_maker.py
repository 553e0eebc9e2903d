"""What must agree between two processes for them to propose the same trials."""

import platform
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_info

from optkit import Optimizer, __version__


class Maker(NamedTuple):
    release: str
    optimizer: str
    processor: str


def maker_of(template: Optimizer) -> Maker:
    """The optimizer is named with the parameters that were changed. The seed is the study's."""
    defaults = type(template)().get_params()
    changed = [
        f"{name}={shown}"
        for name, value in sorted(template.get_params().items())
        if name != "random_state" and (shown := _show(value)) != _show(defaults[name])
    ]
    return Maker(__version__, f"{type(template).__name__}({', '.join(changed)})", _processor())


def difference(stored: Maker | None, ours: Maker) -> str:
    """Why stored trials cannot be replayed. Those of format 1 do not say what made them."""
    if stored is None:
        return "its trials were made by an earlier release of optkit"
    return "its trials were made with " + " and ".join(
        f"the {field} {theirs} rather than {own}"
        for field, theirs, own in zip(Maker._fields, stored, ours, strict=True)
        if theirs != own
    )


def _show(value: object) -> str:
    return repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


@cache
def _processor() -> str:
    """The kind of machine, and the kernels that NumPy's BLAS chose, which round differently."""
    kernels = {
        library.get("architecture") or ""
        for library in threadpool_info()
        if "numpy" in library["filepath"]
    }
    return " ".join([platform.machine(), *sorted(kernels)]).strip()
