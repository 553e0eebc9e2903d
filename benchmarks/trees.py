"""Source trees of optkit. A worker imports this before it knows its tree, so it imports none."""

import hashlib
import os
import sys
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]


@cache
def digest(tree: Path) -> str:
    """Changes with the source, so that no stored run is taken for one of newer code."""
    sources = b"".join(path.read_bytes() for path in sorted(tree.glob("optkit/**/*.py")))
    return hashlib.sha256(sources).hexdigest()[:10]


def enter(tree: Path) -> None:
    """Make this process, and those that it starts, import optkit from `tree`."""
    sys.path.insert(0, str(tree))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(tree), os.getenv("PYTHONPATH")]))
