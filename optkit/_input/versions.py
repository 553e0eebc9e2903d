"""The check that a host library is recent enough."""

import re


def require_version(package: str, installed: str, oldest: str, *, needed_by: str) -> None:
    """Raise ImportError if the `installed` version is older than `oldest`."""
    if _release(installed) < _release(oldest):
        raise ImportError(
            f"{needed_by} needs {package} {oldest} or later, but {installed} is installed. "
            f'Run: pip install "{package}>={oldest}"'
        )


def _release(version: str) -> list[int]:
    """Return the leading numbers of a version: [1, 6] for "1.6.dev0" and for "1.6rc1"."""
    return [int(number) for number in re.split(r"[^\d.]", version)[0].split(".") if number]
