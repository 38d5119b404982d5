"""The Stable-Baselines3 adapter, the trained baselines and checkpoints."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
import torch
from gymnasium.vector import AutoresetMode
from oracles import ENV

from rmab_gym import (
    Agent,
    InputError,
    NotApplicable,
    SB3VecEnv,
    compare,
    evaluate,
    load_agent,
    load_scenario,
    train,
    whittle_index,
)
from rmab_gym.harness.checkpoint import read_checkpoint
from rmab_gym.harness.trainable import Training

torch.set_num_threads(1)
SHORT = load_scenario("liu-zhao-8", horizon=20)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_adapter_restarts_in_the_same_step_and_marks_the_time_limit(mode):
    envs = SB3VecEnv(
        gym.make_vec(ENV, 2, p01=[1], p11=[0], initial_belief=[1], horizon=3, autoreset_mode=mode)
    )
    envs.reset()
    for slot in range(9):
        observations, rewards, dones, infos = envs.step(np.zeros(2, int))
        assert rewards.tolist() == [slot % 3 != 1] * 2 and dones.tolist() == [slot % 3 == 2] * 2
        if dones[0]:
            assert infos[1] == {"terminal_observation": [0], "TimeLimit.truncated": True} and observations[
                1
            ] == [1]


class Recorder(Agent):
    def reset(self, batch):
        self.seen = []

    def act(self, observations):
        return np.full(len(observations), 2)

    def observe(self, channels, seen):
        self.seen.append(seen)


def test_training_seeds_and_evaluation_share_no_channel_path():
    scenario, paths = load_scenario("whittle-trap", p01=[0.5] * 3, p11=[0.5] * 3, horizon=60), []
    for seed in (0, 1):
        adapter = SB3VecEnv(gym.make_vec(ENV, 16, scenario=scenario))
        adapter.seed(seed)
        for envs in (adapter, Training(scenario, 1, seed, False, print).make_envs(16)):
            envs.reset()
            paths += list(np.transpose([envs.step(np.full(16, 2))[1] for _ in range(60)]))
        recorder = Recorder()
        evaluate(recorder, scenario, 16, seed)
        paths += list(np.hstack(recorder.seen))
    assert len({tuple(path) for path in paths}) == 96


@pytest.mark.parametrize("name", ["whittle-trap", "liu-zhao-8"])
def test_stock_ppo_trains_unmodified_and_can_be_evaluated(name):
    model = stable_baselines3.PPO(
        "MlpPolicy", gym.make(ENV, scenario=name), n_steps=64, n_epochs=1, seed=0
    ).learn(128)
    scenario = load_scenario(name, horizon=10)
    one_by_one = evaluate(lambda observation: model.predict(observation, deterministic=True)[0], scenario, 3)
    assert evaluate(model, scenario, 3).returns == pytest.approx(one_by_one.returns)
    with pytest.raises(InputError, match="do not fit"):
        evaluate(model, "liu-zhao-7", 2)


@pytest.mark.parametrize(("agent", "steps"), [("ppo", 80_000), ("dqn", 80_000), ("ppo-index", 300_000)])
def test_a_short_run_beats_whittle_on_the_trap(agent, steps):
    trained = train(agent, "whittle-trap", steps)
    assert (
        compare(evaluate(trained.agent, "whittle-trap", 50), evaluate("whittle", "whittle-trap", 50)).ci[0]
        > 0.015
    )


def test_qwi_learns_the_index():
    scenario = load_scenario("liu-zhao-8")
    agent = train("qwi", scenario, 400_000).agent
    after_reading = whittle_index(
        np.stack([scenario.p01, scenario.p11]), scenario.p01, scenario.p11, discount=0.8
    )
    rested = np.stack([scenario.p01, scenario.p11]) * (scenario.p11 - scenario.p01) + scenario.p01
    closed_form = np.vstack(
        [after_reading, whittle_index(rested, scenario.p01, scenario.p11, discount=0.8)]
    ).T
    errors = np.abs(agent.weights()["index"][:, :4] - closed_form)
    assert errors.mean() < 0.015 and errors.max() < 0.1
    assert evaluate(agent, scenario).mean > 0.98 * evaluate("whittle", scenario).mean


def test_plackett_luce_matches_the_frequencies_of_noisy_top_k():
    from rmab_agents.deep.ppo_index import plackett_luce_log_prob

    logits, orders = np.array([0.5, -1, 2, 0]), list(itertools.permutations(range(4), 2))
    chances = plackett_luce_log_prob(torch.tensor(np.tile(logits, (12, 1))), torch.tensor(orders)).exp()
    drawn = np.argsort(-logits - np.random.default_rng(0).gumbel(size=(200_000, 4)))[:, :2]
    assert chances.tolist() == pytest.approx(
        [(drawn == order).all(axis=1).mean() for order in orders], abs=0.004
    )


@pytest.mark.parametrize("agent", ["ppo", "dqn", "ppo-index", "qwi"])
def test_a_seed_gives_one_result_and_the_checkpoint_plays_alike(agent, tmp_path):
    settings = {"num_envs": 32} | ({"n_steps": 32} if "ppo" in agent else {})
    first, again, other = (
        train(load_agent(agent, **settings), SHORT, 2048, seed, out=out).agent
        for seed, out in ((0, tmp_path), (0, None), (1, None))
    )
    same = [
        all(np.array_equal(run.weights()[name], w) for name, w in first.weights().items())
        for run in (again, other)
    ]
    assert same == [True, False]
    assert np.array_equal(
        evaluate(tmp_path, SHORT, 20, batch_size=3).returns, evaluate(first, SHORT, 20).returns
    )
    if agent == "ppo-index":
        assert evaluate(tmp_path, load_scenario("mixed-1024", horizon=3), 2).mean > 0
    else:
        with pytest.raises(NotApplicable, match="trained for N = 8, K = 4"):
            evaluate(tmp_path, SHORT.replace(k=3))
    with pytest.raises(NotApplicable, match="observe a belief"):
        evaluate(tmp_path, "unknown-8")


@pytest.mark.parametrize("name", ["unknown-8", "drift-swap", "noisy-8", "trace-example"])
def test_ppo_index_trains_on_every_track(name):
    trained = train(load_agent("ppo-index", num_envs=32), load_scenario(name, horizon=20), 1024)
    assert trained.steps == 1024 and trained.curve[-1][1] > 0


def test_dqn_says_where_it_cannot_apply():
    with pytest.raises(NotApplicable, match=r"C\(32, 4\).*ppo-index"):
        train("dqn", "mixed-32")


def test_an_interrupted_run_keeps_its_work_and_resumes(tmp_path, monkeypatch):
    report = Training.report

    def interrupted(self):
        report(self)
        if self.steps_done > 3000:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Training, "report", interrupted)
        train("qwi", SHORT, 6400, out=tmp_path)
    assert read_checkpoint(tmp_path)[0].steps == 2560
    with pytest.raises(InputError, match="already holds"):
        train("qwi", SHORT, 6400, out=tmp_path)
    with pytest.raises(InputError, match="its seed was 0"):
        train("qwi", SHORT, seed=1, out=tmp_path, resume=True)
    resumed = train("qwi", SHORT, out=tmp_path, resume=True)
    assert resumed.agent.weights()["visits"].sum() == 6400 * 8
    assert len((tmp_path / "curve.csv").read_text().splitlines()) == 11
    kinds = sorted(path.name.split("-")[0] for path in tmp_path.iterdir())
    assert kinds == ["checkpoint.json", "curve.csv", "curve.png", "tensorboard", "weights"]
    assert train("qwi", SHORT, 64, out=tmp_path, overwrite=True).steps == 64


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"n": "eight"}, "damaged"),
        ({"weights_sha256": "0" * 64}, "damaged"),
        ({"settings": {"ages": 3}}, "do not fit"),
        ({"agent": "os:abort"}, "may not import code"),
    ],
)
def test_damaged_checkpoints(edit, message, tmp_path):
    train("qwi", SHORT, 64, out=tmp_path)
    manifest = tmp_path / "checkpoint.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | edit))
    with pytest.raises(InputError, match=message):
        load_agent(tmp_path)
