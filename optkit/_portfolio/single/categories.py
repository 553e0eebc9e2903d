"""The part for spaces with categories."""

from optkit._numerics.arrays import Array
from optkit._portfolio.single.last import CMAPart, LastPart, NoisyPart
from optkit._portfolio.single.local import AxesPart, QuasiNewtonPart, TrustRegionPart
from optkit._portfolio.single.logarithmic import LogarithmicPart
from optkit._searches.base import Context
from optkit._searches.categories.search import CategorySearch


class CategoriesPart(LastPart[CategorySearch]):
    """Runs the parts that know only numbers under each setting of the categories."""

    name = CategorySearch.name

    @classmethod
    def applies(cls, context: Context) -> bool:
        return context.domain.has_categories

    def launch(self) -> CategorySearch:
        if self.progress.x0_is_due:
            self.context.start = self.progress.take_start()
        local = LogarithmicPart, AxesPart, TrustRegionPart, QuasiNewtonPart
        search = CategorySearch(self.context, self.scheduler.nested(*local, CMAPart, NoisyPart))
        if len((known := self.context.history.rows()).points):
            search.adopt(known.points, self.context.goal(known.outputs))
        return search

    def observe(self, points: Array, values: Array) -> None:
        self.adopt(points, values)

    def restore(self, points: Array, values: Array) -> None:
        """The history has them."""
