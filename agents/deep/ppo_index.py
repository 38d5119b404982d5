"""PPO with one small network shared by all channels, so that a model runs on any N and K."""

from dataclasses import dataclass
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from rmab_gym import NotApplicable, Task

from .ppo import PPO


def plackett_luce_log_prob(logits: Tensor, order: Tensor) -> Tensor:
    """The log-chance of drawing the channels `order`, one by one without replacement."""
    drawn = logits.gather(1, order)
    never_drawn = logits.scatter(1, order, -1e30).logsumexp(1, keepdim=True)
    still_in_urn = torch.cat([never_drawn, drawn.flip(1)], 1).logcumsumexp(1)[:, 1:]
    return drawn.sum(1) - still_in_urn.sum(1)


class _SharedNetwork(nn.Module):
    """A number for each channel, from its own features and the mean embedding of all channels."""

    def __init__(self, features: int, width: int, sensed_share: float) -> None:
        super().__init__()
        self.sensed_share = sensed_share
        self.embed, self.own = nn.Linear(features, width), nn.Linear(width, width)
        self.pooled, self.out = nn.Linear(width + 1, width, bias=False), nn.Linear(width, 1)

    def forward(self, features: Tensor) -> Tensor:
        embedded = self.embed(features).relu_()
        summary = nn.functional.pad(embedded.mean(1, keepdim=True), (0, 1), value=self.sensed_share)
        hidden: Tensor = self.own(embedded).add_(self.pooled(summary)).relu_()
        return self.out.forward(hidden).squeeze(2)


class SharedPolicy(BasePolicy):
    """An action is the logits plus Gumbel noise. Its K highest entries are a Plackett-Luce sample."""

    def __init__(
        self,
        observation_space: spaces.Box,
        action_space: spaces.Box,
        lr_schedule: Schedule,
        width: int,
        k: int,
        use_sde: bool = False,
    ) -> None:
        super().__init__(observation_space, action_space)
        n, features = observation_space.shape
        self.k = k
        self.actor, self.critic = (_SharedNetwork(features, width, k / n) for _ in range(2))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)

    def forward(self, features: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        logits = self.actor(features)
        actions = (
            logits if deterministic else logits - torch.empty_like(logits).exponential_().clamp_(1e-20).log()
        )
        return actions, self.predict_values(features), self._log_prob(logits, actions)

    def evaluate_actions(self, features: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The entropy is that of the first draw: the whole draw's has no closed form."""
        logits = self.actor(features)
        first = logits.log_softmax(1)
        return self.predict_values(features), self._log_prob(logits, actions), -(first.exp() * first).sum(1)

    def predict_values(self, features: Tensor) -> Tensor:
        return self.critic(features).sum(1, keepdim=True) / features.shape[1] ** 0.5

    def _log_prob(self, logits: Tensor, actions: Tensor) -> Tensor:
        return plackett_luce_log_prob(logits, actions.topk(self.k).indices)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation, deterministic)[0]


@dataclass
class IndexPPO(PPO):
    """Learns a score for a channel from its belief, its parameters and a summary of the others."""

    policy_class = SharedPolicy  # type: ignore[assignment]
    any_size = True

    width: int = 24  # units in each hidden layer of the shared network
    learning_rate: float = 5e-3  # Adam's, at the start; it falls linearly to zero
    n_epochs: int = 2  # passes over the transitions in an update
    gae_lambda: float = 0.4  # how far advantages look ahead: 0 is one slot, 1 is all

    def prepare(self, task: Task) -> None:
        if task.observation == "joint":
            raise NotApplicable("It scores channels one by one, but the joint belief is about hidden states.")
        super().prepare(task)

    def _policy_options(self) -> dict[str, Any]:
        return {"width": self.width, "k": self.task.k}

    def _scorer(self) -> nn.Module:
        return self._policy.actor
