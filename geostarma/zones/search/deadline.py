"""The time limit of a search."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

import numpy as np

from geostarma._utils.parallel import workers


@dataclass(frozen=True)
class Deadline:
    """When the whole search must end, by ``time.time``, and how many seconds each chain may take."""

    end: float = np.inf
    allowance: float = np.inf

    @classmethod
    def after(cls, seconds: float, tasks: int, n_jobs: int) -> Deadline:
        """Give the deadline of tasks that begin now, and take turns on the cores."""
        return cls(time.time() + seconds, seconds / math.ceil(tasks / workers(n_jobs)))

    def begun(self) -> Deadline:
        """Give the deadline of a chain that begins now."""
        end = min(self.end, time.time() + self.allowance)
        return Deadline(end, end - time.time())

    def part(self, share: float) -> Deadline:
        """Give the deadline of a step that begins now, and may take this share of a begun chain's time."""
        return Deadline(self.end, self.allowance * share).begun()

    def left(self) -> float:
        """Give the seconds until the end."""
        return self.end - time.time()

    def used(self) -> float:
        """Give the share of a begun chain's time that has passed."""
        if self.end == np.inf:
            return 0.0
        return 1 - self.left() / self.allowance if self.allowance > 0 else np.inf


NO_DEADLINE = Deadline()
