import json
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch
from sb3_contrib import MaskablePPO

import mumimo_agents
from helpers import STORED, make, play, problems, white
from mumimo_agents import MuMimoVecEnv, SchedulerPolicy
from mumimo_agents.period.net import MASKED, PeriodNet
from mumimo_agents.period.play import evaluate_observations
from mumimo_baselines import evaluate, schedule
from mumimo_env import Problem

WEIGHTS = Path(mumimo_agents.__file__).with_name("weights")
TASKS = ["grouping", "selection"]


@pytest.fixture(scope="module")
def agent():
    return mumimo_agents.load("default")


def outputs(network, *observations):
    with torch.no_grad():
        batch = {key: np.stack([obs[key] for obs in observations]) for key in observations[0]}
        return [part.numpy() for part in evaluate_observations(network, batch)]


@pytest.mark.parametrize("task", TASKS)
def test_the_network_is_equivariant_and_ignores_its_batch(task):
    torch.manual_seed(0)
    network, env, rng = PeriodNet(), make("large", task=task), np.random.default_rng(0)
    start, _ = env.reset(seed=0)
    obs = [env.step(action)[0] for action in ((0, 17, 33, 50) if task == "grouping" else (0, 1))][-1]
    users, groups = rng.permutation(16), rng.permutation(len(obs["groups"]))
    actions = np.arange(env.action_space.n)
    actions[: 16 * len(groups)] = (users[:, None] * len(groups) + groups).ravel()
    shuffled = {key: obs[key][users] for key in ("channels", "users")}
    shuffled |= {key: obs[key][users][:, groups] for key in ("assignment", "rate_gain")}
    shuffled |= {"overlap": obs["overlap"][users][:, users], "groups": obs["groups"][groups]}
    logits, values = outputs(network, obs)
    other_logits, other_values = outputs(
        network, start, {**shuffled, "action_mask": obs["action_mask"][actions]}
    )
    assert other_logits[1] == pytest.approx(logits[0, actions], abs=1e-3)
    assert other_values[1] == pytest.approx(values[0], abs=1e-2)
    assert ((logits[0] > MASKED) == obs["action_mask"]).all()
    assert logits[0][logits[0] > MASKED].std() > 0.01


def test_users_can_give_the_policy_class_to_maskable_ppo(tmp_path):
    model = MaskablePPO(
        SchedulerPolicy, MuMimoVecEnv(8), n_steps=8, n_epochs=1, policy_kwargs={"width": 16}, seed=0
    )
    before = model.policy.parameters_to_vector()
    model.learn(64).save(tmp_path / "model.zip")
    assert not np.array_equal(before, model.policy.parameters_to_vector())
    model.policy.save(tmp_path / "policy.pt")
    obs, _ = make().reset(seed=0)
    for loaded in (MaskablePPO.load(tmp_path / "model.zip"), SchedulerPolicy.load(tmp_path / "policy.pt")):
        assert loaded.predict(obs, deterministic=True)[0] == model.predict(obs, deterministic=True)[0]
    larger = MaskablePPO(SchedulerPolicy, make("large"), policy_kwargs={"width": 16})
    larger.policy.load_state_dict(model.policy.state_dict())
    assert play(make("large"), larger, seed=0)[1] == 0
    with pytest.raises(ValueError, match="lookahead=True"):
        MaskablePPO(SchedulerPolicy, make(lookahead=False))


@pytest.mark.long
def test_the_shipped_agent_beats_greedy_rate_on_medium(agent):
    scores = evaluate(
        {"agent": agent, "greedy": "greedy-rate"}, "medium", episodes=100, split="validation"
    ).policies
    assert scores["agent"].share > max(scores["greedy"].share + 0.005, 0.985)
    assert sum(file.stat().st_size for file in WEIGHTS.iterdir()) < 3e6


@pytest.mark.parametrize("task", TASKS)
def test_predicting_and_scheduling_agree(agent, task):
    env = make("large", task=task)
    for seed in range(4):
        info, repaired = play(env, agent, seed=seed)
        assert (sorted(info["groups"]), repaired) == (agent.schedule(env.problem).groups, 0)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.slow
def test_sampling_closes_most_of_the_gap_to_the_optimum(agent, task):
    missed = []
    for problem in problems(40, "medium", task=task, max_rx_antennas=1):
        rates = [agent.schedule(problem).rate, schedule("optimal", problem).rate]
        if rates[0] < 0.999 * rates[1]:
            sampled = agent.schedule(problem, samples=32)
            assert sampled.groups == agent.schedule(problem, samples=32).groups
            missed.append([rates[1] - rates[0], rates[1] - sampled.rate])
        if len(missed) == 4:
            break
    in_one_pass, with_samples = np.array(missed).T
    assert (with_samples <= in_one_pass + 1e-9).all()
    assert with_samples.sum() < 0.5 * in_one_pass.sum()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.slow
def test_the_shipped_agent_takes_any_problem(agent, task):
    h = white(np.random.default_rng(0), 2, 2, 4)
    odd = [[h[0]], [np.zeros(4)] * 3, [h[0], h[0], np.zeros(4), h[1], np.ones((2, 4))], [[1], [2]]]
    cases = [Problem(channels, snr_db, task) for channels in odd for snr_db in (-100, 30, 140)]
    for problem in [*cases, *problems(1, task=task, num_users=60, tx_antennas=20, max_rx_antennas=8)]:
        assert agent.schedule(problem, samples=2).rate >= 0.7 * schedule("greedy-rate", problem).rate


def test_the_command_lists_the_agent(mumimo):
    assert mumimo("evaluate", "--episodes", 3, "--json", "r.json")[0] == 0
    scores = json.loads(Path("r.json").read_text())["policies"]
    assert scores["algorithm1"]["mean"] < scores["agent"]["mean"] <= scores["agent-best32"]["mean"] + 1e-9


def test_a_checkpoint_of_format_1_still_plays_as_it_did():
    agent = mumimo_agents.load(STORED / "checkpoint-v1.safetensors")
    assert [agent.schedule(problem).groups for problem in problems(2, "medium")] == [
        [[0, 4, 10, 11], [1, 2, 7], [3, 5, 8], [6], [9]],
        [[0, 2], [1, 3, 5, 7, 9], [4, 8], [6, 10, 11]],
    ]
    with pytest.raises(ValueError, match="trained for grouping"):
        agent.schedule(next(problems(1, "paper-selection")))


def test_bad_checkpoints_are_explained(tmp_path):
    good = (WEIGHTS / "grouping.safetensors").read_bytes()
    torch.save({"weight": torch.ones(2)}, tmp_path / "pickle")
    for content, message in (
        (good[:-100], "damaged"),
        (good[:-1] + bytes([good[-1] ^ 1]), "checksum"),
        (good.replace(b'\\"depth\\": 4', b'\\"depth\\": 5'), "checksum"),
        (good.replace(b'\\"format_version\\": 1', b'\\"format_version\\": 7'), "newer format version 7"),
        (safetensors.torch.save({"weight": torch.ones(2)}), "not a checkpoint"),
        ((tmp_path / "pickle").read_bytes(), "not a safetensors checkpoint"),
    ):
        (path := tmp_path / "file").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            mumimo_agents.load(path)
    with pytest.raises(FileNotFoundError, match='give "default"'):
        mumimo_agents.load("defualt")
