"""What the sampler keeps in a study's storage. Only this module uses Optuna's private names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from optkit.optuna._compat import keeps_order
from optkit.optuna._maker import Maker

# What these hold never changes, so that every release can read them. More takes a new key.
_ENTRY = "optkit:entry"
_MAKER = "optkit:maker"
_OVERRIDDEN = "optkit:overridden"
_ORDER = "optkit:order"
#: Optuna's own key, under which every version reads the values of a `constraints_func`.
_CONSTRAINTS = "constraints"


@dataclass(frozen=True, slots=True)
class TrialEntry:
    """A trial's place in a search, which is all that another process needs to propose it too.

    Attributes
    ----------
    trial
        The trial's number. Optuna copies attributes to retried trials, where they do not apply.
    search
        The number of the trial from which on its search is replayed.
    seed
        The study's seed. A search uses that of its first entry.
    unfinished
        The earlier trials that had not finished, and that the proposal therefore does not use.
    maker
        What made the trial. None in format 1.
    """

    trial: int
    search: int
    seed: int
    unfinished: list[int]
    maker: Maker | None


class Logbook:
    """A study's trials, and the sampler's notes on them as plain JSON."""

    def __init__(self, study: Study) -> None:
        self._storage = study._storage
        self._study_id = study._study_id
        self.keeps_order = keeps_order(self._storage)

    def trials(self) -> list[FrozenTrial]:
        """Return all trials, uncopied, each at the index of its number."""
        return self._storage.get_all_trials(self._study_id, deepcopy=False)

    def write_entry(self, trial: FrozenTrial, entry: TrialEntry) -> None:
        """The maker goes first, so that whoever sees the entry sees both."""
        if entry.maker:
            self._storage.set_trial_system_attr(trial._trial_id, _MAKER, entry.maker._asdict())
        fields = {name: getattr(entry, name) for name in ("trial", "search", "seed", "unfinished")}
        self._storage.set_trial_system_attr(trial._trial_id, _ENTRY, fields)

    def write_overridden(self, trial: FrozenTrial, names: set[str]) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, _OVERRIDDEN, sorted(names))

    def write_order(self, trial: FrozenTrial, names: list[str]) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, _ORDER, names)

    def write_constraints(self, trial: FrozenTrial, values: list[float]) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, _CONSTRAINTS, values)


def whole_study(study: Study) -> Study:
    """Return the study itself. Under Hyperband a sampler is handed a view of one bracket."""
    return getattr(study, "_study", study)


def entry_of(trial: FrozenTrial) -> TrialEntry | None:
    """Return a trial's entry, or None if no search proposed it."""
    if not _has_entry(trial):
        return None
    maker = trial.system_attrs.get(_MAKER)
    return TrialEntry(**trial.system_attrs[_ENTRY], maker=maker and Maker(**maker))


def is_from_another_study(trial: FrozenTrial, trials: Sequence[FrozenTrial]) -> bool:
    """Return whether a trial has the entry of another number, and is no retry of that trial."""
    fields = trial.system_attrs.get(_ENTRY)
    if not fields or fields["trial"] == trial.number:
        return False
    original = trials[min(fields["trial"], trial.number)]
    is_retry = original.state == TrialState.FAIL and original.system_attrs.get(_ENTRY) == fields
    return not (is_retry and _has_entry(original))


def overridden_in(trial: FrozenTrial) -> set[str] | None:
    """Return the parameters in which a wrapping sampler replaced the proposal, if there was one."""
    return set(trial.system_attrs.get(_OVERRIDDEN, ())) if _has_entry(trial) else None


def order_of(trial: FrozenTrial) -> list[str] | None:
    """Return a trial's parameters in the order of its requests, or None if that was not stored.

    A retried trial has the order of the original, and may have gone on to further parameters.
    """
    if (stored := trial.system_attrs.get(_ORDER)) is None:
        return None
    if stored == list(trial.params):
        return stored
    return [name for name in dict.fromkeys([*stored, *trial.params]) if name in trial.params]


def fixed_params(trial: FrozenTrial) -> dict[str, Any]:
    """Return the values that a trial was enqueued with, or already has."""
    return trial.system_attrs.get("fixed_params", {}) | trial.params


def is_preset(trial: FrozenTrial) -> bool:
    """Return whether a trial that is about to be sampled was enqueued, or is a retry."""
    return "fixed_params" in trial.system_attrs or bool(trial.params)


def _has_entry(trial: FrozenTrial) -> bool:
    fields = trial.system_attrs.get(_ENTRY)
    return bool(fields and fields["trial"] == trial.number)
