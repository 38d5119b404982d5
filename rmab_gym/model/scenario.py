"""A scenario: everything that defines one instance of the problem."""

import functools
import hashlib
import inspect
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import MAX_RATE, Floats, floats_within, per_channel
from ..base.errors import InputError, NotApplicable, check_names, real_number, whole_number
from ..processes.belief import stationary
from ..processes.fit import transition_estimates
from .options import MAX_CHANNELS, Change, Prior, Trace, parse_changes, parse_prior, parse_trace

MAX_HORIZON = 10**12  # with MAX_CHANNELS, keeps an episode inside its random stream
TRACKS = ("known", "unknown", "drift", "noisy", "trace")


class Scenario:
    """N two-state Markov channels, of which `k` are sensed in each slot. Immutable.

    Args:
        p01: For each channel, the chance that a bad slot is followed by a good one.
        p11: For each channel, the chance that a good slot is followed by a good one.
        rates: What each channel earns when it is sensed and good. Default 1.
        k: How many channels are sensed in a slot.
        discount: 1 scores the average reward per slot; below 1, the discounted total.
        horizon: Slots in an episode. Default 1000, or until discounting leaves under 1e-6.
        initial_belief: Each channel's chance to be good in the first slot. Default stationary.
        sensing_error: The chance that a good channel is read as bad and earns nothing.
        prior: `{"channels": N, "p01": [low, high], "p11": [low, high]}`, in place of p01 and p11.
        changes: `[{"slot": t, "p01": ..., "p11": ...}, ...]`, of which agents are not told.
        trace: `{"file": path, "columns": [...], "train_fraction": 0.5}`, replayed in place of the
            chains. p01 and p11 default to a fit on the training part.
        name: A label for tables. It is no part of the scenario's identity.
    """

    n: int
    k: int
    rates: Floats
    discount: float
    horizon: int
    sensing_error: float
    prior: Prior | None
    changes: tuple[Change, ...]
    trace: Trace | None
    name: str
    _model: tuple[Floats, Floats, Floats] | None
    _keywords: dict[str, Any]

    def __init__(
        self,
        p01: ArrayLike | None = None,
        p11: ArrayLike | None = None,
        rates: ArrayLike | None = None,
        k: int = 1,
        discount: float = 1.0,
        horizon: int | None = None,
        initial_belief: ArrayLike | None = None,
        *,
        sensing_error: float = 0.0,
        prior: Mapping[str, Any] | None = None,
        changes: Sequence[Mapping[str, Any]] = (),
        trace: Mapping[str, Any] | str | os.PathLike[str] | None = None,
        name: str = "custom",
        **unknown: NoReturn,
    ) -> None:
        check_names("scenario key", unknown, KEYWORDS)
        sensing_error = real_number("sensing_error", sensing_error, 0, 1)
        discount = real_number("discount", discount, 0, 1)
        if trace is not None and (prior is not None or changes or sensing_error):
            raise InputError("A trace is replayed as it is. Remove prior, changes and sensing_error.")
        if prior is not None and (changes or any(given is not None for given in (p01, p11, initial_belief))):
            raise InputError(
                "A prior replaces p01, p11, initial_belief and changes. Remove them, or the prior."
            )
        replay = None if trace is None else parse_trace(trace)
        drawn = None if prior is None else parse_prior(prior)
        model = None if drawn else _checked_model(p01, p11, rates, initial_belief, replay)
        n = len(model[0]) if model else drawn.channels if drawn else 0
        fields: dict[str, Any] = {
            "k": whole_number(f"k (the channels sensed, out of {n})", k, 1, n),
            "rates": per_channel("rates", 1.0 if rates is None else rates, n, MAX_RATE),
            "discount": discount,
            "sensing_error": sensing_error,
            "trace": replay,
            "name": str(name),
        }
        vars(self).update(
            fields,
            n=n,
            horizon=_checked_horizon(horizon, discount, replay),
            prior=drawn,
            changes=parse_changes(changes, model[0], model[1]) if model else (),
            _model=model,
        )
        # Defaults stay None here, so that `replace` derives them anew.
        vars(self)["_keywords"] = fields | {
            "rates": None if rates is None else self.rates,
            "p01": None if p01 is None else self.p01,
            "p11": None if p11 is None else self.p11,
            "initial_belief": None if initial_belief is None else self.initial_belief,
            "horizon": None if horizon is None else self.horizon,
            "prior": drawn and vars(drawn),
            "changes": [vars(change) for change in self.changes],
        }

    @property
    def p01(self) -> Floats:
        return self._stated_model()[0]

    @property
    def p11(self) -> Floats:
        return self._stated_model()[1]

    @property
    def initial_belief(self) -> Floats:
        return self._stated_model()[2]

    def _stated_model(self) -> tuple[Floats, Floats, Floats]:
        if self._model is None:
            raise NotApplicable("It needs p01 and p11, which the unknown track hides.")
        return self._model

    @property
    def track(self) -> str:
        """What the agent knows: "known", "unknown", "drift", "noisy" or "trace"."""
        options = {
            "unknown": self.prior,
            "drift": self.changes,
            "trace": self.trace,
            "noisy": self.sensing_error,
        }
        return next((track for track, option in options.items() if option), "known")

    @property
    def hides_model(self) -> bool:
        """Do the channels follow probabilities that the agent is not told?"""
        return bool(self.prior or self.changes)

    @functools.cached_property
    def hash(self) -> str:
        """A digest of the content, the same on every machine and in every release."""
        parts: dict[str, Any] = {"sizes": (self.n, self.k, self.horizon), "discount": self.discount}
        parts |= {"rates": self.rates, "model": self._model, "sensing_error": self.sensing_error or None}
        if self.prior:
            parts["prior"] = (self.prior.p01, self.prior.p11)
        parts |= {f"change {change.slot}": (change.p01, change.p11) for change in self.changes}
        digest = hashlib.sha256()
        for label, values in parts.items():
            if values is not None:
                digest.update(label.encode() + np.asarray(values, "<f8").tobytes())
        if self.trace:
            digest.update(f"trace {self.trace.split}".encode() + self.trace.states.tobytes())
        return digest.hexdigest()[:16]

    def replace(self, **keywords: Any) -> "Scenario":
        """A copy with some keywords changed."""
        return Scenario(**self._keywords | keywords) if keywords else self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.hash == other.hash

    def __hash__(self) -> int:
        return int(self.hash, 16)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Scenario cannot be changed. Use scenario.replace({name}=...).")

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Scenario, **self._keywords), ()

    def __deepcopy__(self, memo: object) -> "Scenario":
        return self

    def __repr__(self) -> str:
        shape = f"n={self.n}, k={self.k}, discount={self.discount}, horizon={self.horizon}"
        return f"Scenario({self.name!r}, track={self.track!r}, {shape})"


KEYWORDS = [name for name in inspect.signature(Scenario).parameters if name != "unknown"]


def _checked_model(
    p01: ArrayLike | None,
    p11: ArrayLike | None,
    rates: ArrayLike | None,
    initial_belief: ArrayLike | None,
    trace: Trace | None,
) -> tuple[Floats, Floats, Floats]:
    if trace and p01 is None and p11 is None:
        p01, p11 = transition_estimates(trace.states[: trace.split])[0].T
    if p01 is None or p11 is None:
        raise InputError("A scenario needs both p01 and p11, or else a prior or a trace.")
    given = [floats_within("p01", p01), floats_within("p11", p11)]
    given.append(floats_within("rates", 1 if rates is None else rates, MAX_RATE))
    given.append(floats_within("initial_belief", 0 if initial_belief is None else initial_belief))
    n = trace.states.shape[1] if trace else next((len(array) for array in given if array.ndim), 1)
    whole_number("The number of channels", n, 1, MAX_CHANNELS)
    p01, p11 = per_channel("p01", given[0], n), per_channel("p11", given[1], n)
    if initial_belief is None:
        frozen = np.flatnonzero((p01 == 0) & (p11 == 1))
        if frozen.size:
            raise InputError(
                f"Channel {frozen[0]} has p01 = 0 and p11 = 1, so it has no stationary belief. "
                "Give initial_belief."
            )
        initial_belief = stationary(p01, p11)
    return p01, p11, per_channel("initial_belief", initial_belief, n)


def _checked_horizon(horizon: int | None, discount: float, trace: Trace | None) -> int:
    if horizon is None:
        horizon = 1000 if discount == 1 else 1 if discount == 0 else int(math.log(1e-6, discount)) + 1
        horizon = min(horizon, MAX_HORIZON)
        if trace:  # twenty windows make a usable interval
            horizon = min(horizon, trace.split, max(1, (len(trace.states) - trace.split) // 20))
    if trace:
        longest = min(trace.split, len(trace.states) - trace.split)
        return whole_number("horizon (it must fit in both parts of the trace)", horizon, 1, longest)
    return whole_number("horizon", horizon, 1, MAX_HORIZON)
