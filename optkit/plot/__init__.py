"""Pictures of runs. They need Matplotlib: ``pip install "optkit[plot]"``.

A *run* is a result, a fitted optimizer, the path of a checkpoint, or what
`optkit.read_checkpoint` returns.
"""

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError('optkit.plot needs Matplotlib: pip install "optkit[plot]"') from error

from optkit.plot._convergence import convergence
from optkit.plot._front import front
from optkit.plot._variables import variables

__all__ = ["convergence", "front", "variables"]
