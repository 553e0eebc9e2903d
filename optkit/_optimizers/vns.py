"""Variable neighbourhood search with three specialised evolutionary algorithms."""

from dataclasses import dataclass

from optkit._core.optimizer import Optimizer
from optkit._input import checks
from optkit._input.sizes import batch_size
from optkit._optimizers.shared import check_matrix_fits, wants_probing
from optkit._searches.base import Context, Strategy
from optkit._searches.cma.constants import default_size
from optkit._searches.vns.schedule import NeighbourhoodSearch, VnsSettings
from optkit._searches.vns.shaking import ShakeSettings
from optkit._space.domain import Domain

#: The most bits of a variable that a float tells apart.
MAX_BITS = 52


@dataclass(kw_only=True, eq=False, repr=False)
class VNS(Optimizer):
    """Variable neighbourhood search (García-Martínez and Lozano 2009).

    CMA-ES generates a solution, a local EA improves it, and μCHC shakes it out of its basin.
    It takes the parameters of `Optimizer`, and these. Without `x0` CMA-ES starts anywhere in the
    box, and without `sigma0` with steps of 15% of each range. It takes up to 2,000 variables.

    Parameters
    ----------
    popsize : int, optional
        The population of CMA-ES, by default 4 + 3 ln D.
    archive_size : int, default 100
        The population of the local EA. It begins as uniform points, which are evaluated first
        unless there is an `x0`, a `sigma0` or a told point to start from.
    patience : int, default 100
        The local EA ends after this many steps with no improvement.
    pbx_alpha : float, default 0.5
        Its step, as a share of the distance to the mate. After r restarts it is divided by
        ln(r + 1).
    mating_threshold : float, default 1e-3
        The least distance to a mate, in ranges summed over the variables. Each restart halves it.
    neighbourhoods : int, default 20
        k_max. A shake in the k-th moves each variable by about k / k_max of its range. When the
        last has given nothing, the search restarts.
    min_improvement : float, default 1e-14
        The gain that leads back to the first neighbourhood, as a share of the value. The paper's
        is 1e-8 whatever the value, which is 1e-10 here if the values are near 100.
    shake_popsize : int, default 5
        The population of μCHC.
    shake_share : float, default 0.5
        Its evaluations, as a share of those of the last improvement.
    blx_alpha : float, default 0.5
        How far its offspring may lie beyond their parents, as a share of their distance.
    bits : int, default 20
        Per variable, of the Gray code by which it tells whether two points are too alike to mate.
    integer_handling : {"auto", "probing", "none"}, default "auto"
        "probing", which "auto" stands for, tries the integers next to the best point once the
        search no longer does, and gives CMA-ES its own centering. "none" only rounds.

    Examples
    --------
    >>> import optkit
    >>> opt = optkit.VNS(bounds=[(-5, 5)] * 2, max_evals=600, random_state=0)
    >>> opt.fit(lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2).x_.round(3)
    array([ 1., -2.])
    """

    popsize: int | None = None
    archive_size: int = 100
    patience: int = 100
    pbx_alpha: float = 0.5
    mating_threshold: float = 1e-3
    neighbourhoods: int = 20
    min_improvement: float = 1e-14
    shake_popsize: int = 5
    shake_share: float = 0.5
    blx_alpha: float = 0.5
    bits: int = 20
    integer_handling: str = "auto"

    def _build(self, context: Context) -> Strategy:
        check_matrix_fits(context.domain.dim)
        return NeighbourhoodSearch(context, self._settings(context.domain))

    def _settings(self, domain: Domain) -> VnsSettings:
        size = int(default_size(domain, centering=False)) if self.popsize is None else self.popsize
        checks.real("bits", checks.whole("bits", self.bits), 1, MAX_BITS, closed=True)
        shake = ShakeSettings(
            neighbourhoods=checks.whole("neighbourhoods", self.neighbourhoods),
            size=batch_size("shake_popsize", self.shake_popsize, domain.dim),
            alpha=checks.real("blx_alpha", self.blx_alpha, 0),
            bits=int(self.bits),
        )
        return VnsSettings(
            size=batch_size("popsize", size, domain.dim),
            shake=shake,
            archive_size=batch_size("archive_size", self.archive_size, domain.dim),
            patience=checks.whole("patience", self.patience),
            alpha=checks.real("pbx_alpha", self.pbx_alpha, 0),
            mating_threshold=checks.real("mating_threshold", self.mating_threshold, 0),
            shake_share=checks.real("shake_share", self.shake_share, 0),
            min_improvement=checks.real("min_improvement", self.min_improvement, 0, 1, closed=True),
            probing=wants_probing(self.integer_handling),
        )
