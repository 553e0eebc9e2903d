"""The variables that users declare. They are checked where their names are known."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from typing import Any, Self


class _Declaration:
    def __repr__(self) -> str:
        shown = []
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if field.default is MISSING:
                shown.append(repr(value))
            elif repr(value) != repr(field.default):
                shown.append(f"{field.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Itself, so that the function gets the very objects that were given as choices."""
        return self


@dataclass(frozen=True, repr=False)
class Real(_Declaration):
    """A variable that takes a float.

    Parameters
    ----------
    low, high : float
        The bounds, both included. With an `x0`, None leaves a side open.
    log : bool, default False
        Whether to search the logarithm, as suits a variable that spans decades.
    step : float, optional
        If given, the values are ``low``, ``low + step`` and so on, up to exactly ``high``.
    when : dict, optional
        The variable exists only where each variable named here has one of the listed values.

    Examples
    --------
    >>> import optkit
    >>> optkit.Real(1e-5, 1, log=True)
    Real(1e-05, 1, log=True)
    """

    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    when: Mapping[str, Any] | None = None


@dataclass(frozen=True, repr=False)
class Integer(_Declaration):
    """A variable that takes a Python int.

    Parameters
    ----------
    low, high : int
        The bounds, both included. With an `x0`, None leaves a side open.
    log : bool, default False
        Whether to search the logarithm, as suits a variable that spans decades.
    step : int, default 1
        The values are ``low``, ``low + step`` and so on, up to exactly ``high``.
    when : dict, optional
        The variable exists only where each variable named here has one of the listed values.

    Examples
    --------
    >>> import optkit
    >>> optkit.Integer(2, 5, when={"kernel": ["poly"]})
    Integer(2, 5, when={'kernel': ['poly']})
    """

    low: int | None
    high: int | None
    _: KW_ONLY
    log: bool = False
    step: int = 1
    when: Mapping[str, Any] | None = None


@dataclass(frozen=True, repr=False)
class Categorical(_Declaration):
    """A variable that takes one of several objects, which have no order.

    Parameters
    ----------
    choices : list
        Any objects. The function gets them as they are.
    when : dict, optional
        The variable exists only where each variable named here has one of the listed values.

    Examples
    --------
    >>> import optkit
    >>> optkit.Categorical(["rbf", "poly", None])
    Categorical(['rbf', 'poly', None])
    """

    choices: Iterable[Any]
    _: KW_ONLY
    when: Mapping[str, Any] | None = None
