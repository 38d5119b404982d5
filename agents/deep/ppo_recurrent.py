"""PPO with an LSTM, from sb3-contrib."""

from dataclasses import dataclass
from typing import Any

import sb3_contrib
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from torch import Tensor, nn

from .ppo import PPO

State = tuple[Tensor, Tensor]


class _Policy(RecurrentActorCriticPolicy):
    @staticmethod
    def _process_sequence(  # type: ignore[override]
        features: Tensor, state: State, starts: Tensor, lstm: nn.LSTM
    ) -> tuple[Tensor, State]:
        """In one call of the LSTM, not one a slot: the buffer cuts sequences where an episode starts."""
        sequences = state[0].shape[1]
        kept = 1 - starts.reshape(sequences, -1)[None, :, :1]
        inputs = features.reshape(sequences, -1, lstm.input_size).transpose(0, 1)
        outputs, state = lstm(inputs, (kept * state[0], kept * state[1]))
        return outputs.transpose(0, 1).flatten(0, 1), state


class _Remembering(nn.Module):
    """Takes one slot of each episode at a time."""

    def __init__(self, lstm: nn.LSTM) -> None:
        super().__init__()
        self.lstm = lstm
        self._state: State | None = None

    def forward(self, features: Tensor) -> Tensor:
        outputs, self._state = self.lstm(features.flatten(1)[None], self._state)
        return outputs[0]


@dataclass
class RecurrentPPO(PPO):
    """An LSTM, with linear heads for the choice and the value."""

    algorithm = sb3_contrib.RecurrentPPO  # type: ignore[assignment]
    policy_class = _Policy

    num_envs: int = 128  # parallel training environments
    width: int = 64  # units of the LSTM
    learning_rate: float = 1e-2  # Adam's, at the start; it falls linearly to zero
    gamma: float = 0.6  # the discount to learn with, unless the scenario's is lower
    n_steps: int = 16  # slots between updates, which is also how far gradients reach back
    n_epochs: int = 2  # passes over the transitions in an update
    ent_coef: float = 0.12  # the weight of the bonus for staying random; with less it settles on one channel

    def _policy_options(self) -> dict[str, Any]:
        return {
            "lstm_hidden_size": self.width,
            "net_arch": [],
            "shared_lstm": True,
            "enable_critic_lstm": False,
        }

    def _scorer(self) -> nn.Module:
        return nn.Sequential(_Remembering(self._policy.lstm_actor), super()._scorer())
