"""The settings that may differ between the calls that share a checkpoint."""

from dataclasses import replace
from typing import Any, NamedTuple

from optkit._core.limits import DEFAULT_BUDGET, Limits
from optkit._core.run import Setup
from optkit._workers.pool import Pace


class CallSettings(NamedTuple):
    limits: Limits
    pace: Pace

    def describe(self, setup: Setup) -> dict[str, Any]:
        """As the fields of a checkpoint's line."""
        limits = {"max_evals": self.limits.budget, "limits": self.limits.describe(setup.sign)}
        return limits | self.pace._asdict()

    def updated(self, fields: dict[str, Any], setup: Setup) -> "CallSettings":
        """These settings, but for those that the fields of a line give."""
        limits = self.limits
        if "limits" in fields:
            limits = limits.with_stored(fields["limits"], setup.sign)
        if "max_evals" in fields:
            budget = fields["max_evals"] or DEFAULT_BUDGET * setup.space.dim
            limits = replace(limits, max_evals=budget, open_ended=not fields["max_evals"])
        changes = {name: fields[name] for name in Pace._fields if name in fields}
        return CallSettings(limits, self.pace._replace(**changes))
