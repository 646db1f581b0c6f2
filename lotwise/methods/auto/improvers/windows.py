"""Fix-and-optimize, as an improver."""

from lotwise.methods.auto.context import Context
from lotwise.methods.auto.improvers.improver import Improver


class FixAndOptimize(Improver):
    @staticmethod
    def applies(context: Context) -> bool:
        return context.affords_model

    def improve(self, seconds: float) -> None:
        if windows := self.context.windows():
            windows.improve(self.search.elapsed + seconds, self.random)
