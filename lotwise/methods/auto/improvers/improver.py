"""What the scheduler asks of an improver."""

from abc import ABC, abstractmethod

import numpy as np

from lotwise.methods.auto.context import Context


class Improver(ABC):
    """One way to make the best plan better. Each thread has its own."""

    time_slice = 0.5
    """The seconds that it usually needs to find a better plan."""

    def __init__(self, context: Context, random: np.random.Generator) -> None:
        self.context, self.search, self.random = context, context.search, random

    @staticmethod
    @abstractmethod
    def applies(context: Context) -> bool: ...

    def is_ready(self) -> bool:
        """Whether its kernels are compiled. Until then it gets no time."""
        return True

    @abstractmethod
    def improve(self, seconds: float) -> None:
        """Offer plans to the search, which may have none yet. It may return early."""

    def start(self, seconds: float) -> None:
        """A quick try before the first round, if it can make do without a plan or the model."""
        return
