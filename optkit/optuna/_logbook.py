"""What the sampler keeps in a study's storage. Only this module uses Optuna's private names."""

from dataclasses import asdict, dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from optkit.optuna._compat import keeps_order

# A change to what these hold takes new keys: releases then see each other's trials as foreign.
_ENTRY = "optkit:entry"
_OVERRIDDEN = "optkit:overridden"
_ORDER = "optkit:order"


@dataclass(frozen=True, slots=True)
class Entry:
    """A trial's place in a search, which is all that another process needs to propose it too.

    Attributes
    ----------
    trial
        The trial's number. Optuna copies attributes to retried trials, where they do not apply.
    search
        The number of the search. It is 0 unless a process could not reproduce that one.
    seed
        The writer's seed. The first entry's is that of the whole search.
    unfinished
        The earlier trials that had not finished, and that the proposal therefore does not use.
    """

    trial: int
    search: int
    seed: int
    unfinished: list[int]


class Logbook:
    """A study's trials, and the sampler's notes on them as plain JSON."""

    def __init__(self, study: Study) -> None:
        self._storage = study._storage
        self._study_id = study._study_id
        self.keeps_order = keeps_order(self._storage)

    def trials(self) -> list[FrozenTrial]:
        """Return all trials, uncopied, each at the index of its number."""
        return self._storage.get_all_trials(self._study_id, deepcopy=False)

    def write_entry(self, trial: FrozenTrial, entry: Entry) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, _ENTRY, asdict(entry))

    def write_overridden(self, trial: FrozenTrial, names: set[str]) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, _OVERRIDDEN, sorted(names))

    def write_order(self, trial: FrozenTrial, names: list[str]) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, _ORDER, names)


def whole_study(study: Study) -> Study:
    """Return the study itself. Under Hyperband a sampler is handed a view of one bracket."""
    return getattr(study, "_study", study)


def entry_of(trial: FrozenTrial) -> Entry | None:
    """Return a trial's entry, or None if no search proposed it."""
    fields = trial.system_attrs.get(_ENTRY)
    return Entry(**fields) if fields and fields["trial"] == trial.number else None


def overridden_in(trial: FrozenTrial) -> set[str]:
    """Return the parameters for which a wrapping sampler replaced the proposal."""
    return set(trial.system_attrs.get(_OVERRIDDEN, ()))


def order_of(trial: FrozenTrial) -> list[str] | None:
    """Return a trial's parameters in the order of its requests, or None if that was not stored.

    A retried trial has the order of the original, and may have gone on to further parameters.
    """
    if (stored := trial.system_attrs.get(_ORDER)) is None:
        return None
    return [name for name in dict.fromkeys([*stored, *trial.params]) if name in trial.params]


def fixed_params(trial: FrozenTrial) -> dict[str, Any]:
    """Return the values that a trial was enqueued with, or already has."""
    return trial.system_attrs.get("fixed_params", {}) | trial.params


def is_preset(trial: FrozenTrial) -> bool:
    """Return whether a trial that is about to be sampled was enqueued, or is a retry."""
    return "fixed_params" in trial.system_attrs or bool(trial.params)
