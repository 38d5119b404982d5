"""Index policies."""

import numpy as np

from rmab_gym import Arms, IndexAgent, NotApplicable, Task, stationary_belief, top_k, whittle_index


class Whittle(IndexAgent):
    """Whittle's index policy. Where the track hides the model it is told the truth, as an oracle."""

    oracle = True

    def index(self, arms: Arms) -> np.ndarray:
        return whittle_index(arms.belief, arms.p01, arms.p11, arms.rate, self.task.discount)

    def caveat(self, task: Task) -> str:
        return "" if task.track == "known" else "heuristic"


class StaleWhittle(Whittle):
    """Whittle's index under the model of slot 0, which drift makes wrong."""

    oracle = False

    def prepare(self, task: Task) -> None:
        if task.track != "drift":
            raise NotApplicable("It differs from whittle only on the drift track.")


class Myopic(IndexAgent):
    """The highest expected reward in this slot."""

    def index(self, arms: Arms) -> np.ndarray:
        return arms.belief * arms.rate


class BestFixed(IndexAgent):
    """Always the K channels with the highest stationary earnings."""

    def prepare(self, task: Task) -> None:
        model = task.model
        frozen = model.p11 - model.p01 == 1
        share = np.where(frozen, model.initial_belief, stationary_belief(model.p01, model.p11))
        self._chosen = np.zeros(task.n)
        self._chosen[top_k(share * task.rates, task.k)] = 1

    def index(self, arms: Arms) -> np.ndarray:
        return self._chosen[arms.channel]
