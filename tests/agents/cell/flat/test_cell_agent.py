import pickle

import gymnasium
import numpy as np
import pytest
import torch

import mumimo_agents
from cell_helpers import BITS_PER_RATE, CELL, make, played
from contract.test_safety import mangled
from helpers import STORED
from mumimo_agents.cell.flat.coefficients import CompiledActor, coefficients_of
from mumimo_agents.cell.flat.decisions import decide
from mumimo_agents.cell.flat.features import FlatNet, describe
from mumimo_agents.cell.flat.sounding import COEFFICIENTS
from mumimo_agents.cell.flat.terms import Terms
from mumimo_agents.cell.flat.user_stats import make_reader, stats_of
from mumimo_baselines import evaluate

SMALL = ["cell-fair", "cell-xr", "cell-files"]


@pytest.fixture(scope="module")
def agent():
    return mumimo_agents.load("default")


def batch(scenario, size=4, **keywords):
    return gymnasium.make_vec(CELL, size, scenario=scenario, num_threads=1, **keywords)


def read(obs):
    return stats_of(make_reader().view(obs))


def in_mid_episode(agent, envs, slots=30):
    obs, _ = envs.reset(seed=5)
    policy = agent.for_cell(envs)
    for _ in range(slots):
        obs = envs.step(policy(obs))[0]
    return obs


@pytest.mark.parametrize(
    ("scenario", "episodes"), [("cell-fair", 12), ("cell-xr", 24), ("cell-files", 72), ("cell-massive", 6)]
)
@pytest.mark.long
def test_the_shipped_agent_against_index(agent, scenario, episodes):
    """The whole interval must lie on the better side, so a network that only ties `index` fails."""
    results = evaluate({"agent": agent}, scenario, episodes=episodes, split="validation", baseline="index")
    low, high = results.policies["agent"].gain_interval
    assert high < 0 if scenario == "cell-files" else low > 0


@pytest.mark.parametrize(
    "keywords",
    [
        {"speed_kmh": 60},
        {"snr_db": 10},
        {"num_users": 5, "tx_antennas": 3, "max_rx_antennas": 3},
        {"link": "ideal"},
    ],
    ids=str,
)
@pytest.mark.slow
def test_it_beats_pf_away_from_the_scenarios(agent, keywords):
    rows = {"agent": agent}
    assert evaluate(rows, "cell-fair", episodes=4, split="validation", **keywords).policies["agent"].gain > 0


@pytest.mark.parametrize("link", ["mcs-aware", "ideal"])
@pytest.mark.slow
def test_it_stays_near_pf_where_perfect_csi_leaves_nothing_to_gain(agent, link):
    results = evaluate(
        {"agent": agent}, "cell-fair", episodes=8, split="validation", csi="perfect", link=link
    )
    score = results.policies["agent"]
    assert score.gain > -0.03 * (score.mean - score.gain)


@pytest.mark.parametrize("scenario", SMALL)
@pytest.mark.slow
def test_weights_make_the_environment_do_what_the_agent_would_do_directly(agent, scenario):
    envs = batch(scenario, 8)
    obs, directly, alike = envs.reset(seed=1)[0], agent.for_cell(make(scenario, control="direct")), []
    for _ in range(100):
        group, sounded = np.split(directly(obs), 2, axis=1)
        obs, _, _, _, info = envs.step(agent.for_cell(envs)(obs))
        assert (info["sounded"] == sounded).all()
        alike += list((info["served"] == group).all(axis=1))
    assert np.mean(alike) > 0.97


@pytest.mark.slow
def test_both_controls_give_the_agent_about_the_same_score():
    weights, direct = (
        evaluate("agent", "cell-fair", episodes=8, split="validation", control=control).policies["agent"].mean
        for control in ("weights", "direct")
    )
    assert weights == pytest.approx(direct, rel=0.02)


def test_direct_groups_need_no_repair_and_evaluate_plays_as_predict_does(agent):
    infos = played(agent.for_cell(envs := batch("cell-xr", slots=60, control="direct")), envs)
    assert infos["served"].any()
    assert not infos["invalid_action"].any()
    infos = played(lambda obs: agent.predict(obs)[0], batch("cell-fair", slots=60), seed=9)
    rows = {"agent": agent, "made for another cell": agent.for_cell(envs)}
    for score in evaluate(rows, "cell-fair", episodes=4, seed=9, slots=60).policies.values():
        assert score.values == infos["value"][-1].tolist()


def test_an_idle_cell_is_played_by_the_network_of_its_own_traffic(agent):
    only = mumimo_agents.Agent(mumimo_agents.agent.read_agent("default")[5:6])
    light = {"episodes": 4, "slots": 100, "num_users": 4, "offered_mbps": 10}
    scores = evaluate({"all": agent, "files": only}, "cell-files", **light).policies
    assert scores["all"].values == scores["files"].values


def test_the_block_that_it_foresees_is_the_one_that_the_link_sends(agent):
    envs = batch("cell-fair", 16, control="direct")
    slot = read(in_mid_episode(agent, envs))
    coefficients = np.zeros((16, 12, COEFFICIENTS), np.float32)
    coefficients[..., 0] = 10
    coefficients[..., Terms._fields.index("served")] = 10  # so that it serves groups
    info = envs.step(decide(slot, coefficients, 4, None, 1).direct_actions())[-1]
    foreseen = slot.user_stats["sent"] * slot.user_stats["block_alone"] * BITS_PER_RATE
    assert info["served"].sum() > 24
    assert info["delivered_bits"] == pytest.approx(foreseen * ~info["failed"], rel=1e-5)


def test_the_gradients_are_those_of_the_log_probability(agent):
    """For any outcome f, the gradient of its mean is the mean of f times the gradients."""
    count, rng = 20_000, np.random.default_rng(0)
    obs = in_mid_episode(agent, batch("cell-fair", 1, num_users=4, max_rx_antennas=2, tx_antennas=4))
    slot = read({key: array.repeat(count, axis=0) for key, array in obs.items()})
    keys, coefficients = (
        rng.integers(2**64, size=count, dtype=np.uint64),
        rng.normal(0, 0.3, (4, COEFFICIENTS)),
    )

    def sampled(coefficients):
        decisions = decide(slot, np.tile(coefficients.astype(np.float32), (count, 1, 1)), 3, keys, 1)
        return decisions.direct_actions(), decisions.gradients

    actions, gradients = sampled(coefficients)
    for _ in range(2):
        change = rng.normal(0, 0.05, coefficients.shape)
        measured = (sampled(coefficients + change)[0] - sampled(coefficients - change)[0]).mean(axis=0) / 2
        predicted = (gradients * change).sum(axis=(1, 2)) @ (actions - actions.mean(axis=0)) / count
        assert np.abs(measured).max() > 0.015
        assert predicted == pytest.approx(measured, abs=0.004)


@pytest.mark.parametrize("scenario", SMALL)
@pytest.mark.slow
def test_the_order_of_the_users_does_not_matter(agent, scenario):
    obs, order = in_mid_episode(agent, batch(scenario, 128)), np.random.default_rng(0).permutation(12)
    shuffled = obs | {key: obs[key][:, order] for key in ("users", "estimates")}
    actions, others = (agent.predict(each)[0].reshape(128, 2, 12) for each in (obs, shuffled))
    assert others == pytest.approx(actions[..., order], abs=1e-5)


@pytest.mark.parametrize(("scenario", "width", "depth"), [("cell-massive", 64, 2), ("cell-files", 7, 3)])
def test_the_compiled_actor_is_the_network(agent, scenario, width, depth):
    torch.manual_seed(0)
    features = describe(read(in_mid_episode(agent, batch(scenario), slots=9)))
    network = FlatNet(COEFFICIENTS, width, depth)
    for tensor in network.actor.head.parameters():
        torch.nn.init.normal_(tensor, std=0.3)
    expected = coefficients_of(network, torch.from_numpy(features)).detach().numpy()
    assert CompiledActor.of(network).coefficients(features) == pytest.approx(expected, rel=2e-3, abs=1e-3)


def test_a_users_coefficients_depend_on_the_others(agent):
    features = torch.from_numpy(describe(read(in_mid_episode(agent, batch("cell-xr")))))
    network = FlatNet(COEFFICIENTS)
    torch.nn.init.normal_(network.actor.head.weight)
    changed = torch.cat([features[:, :1], features[:, 1:].roll(1, dims=0)], dim=1)
    assert (coefficients_of(network, features) - coefficients_of(network, changed))[
        :, 0, -1
    ].abs().min() > 1e-4


@pytest.mark.parametrize(("users", "tx", "rx"), [(1, 1, 1), (3, 7, 7), (70, 5, 2), (9, 40, 3)])
@pytest.mark.parametrize("scenario", SMALL)
def test_it_plays_any_size(agent, scenario, users, tx, rx):
    env = make(scenario, num_users=users, tx_antennas=tx, max_rx_antennas=rx, sounding_ports=rx)
    obs, _ = env.reset(seed=2)
    for slot in range(12):
        action, _ = agent.predict(obs, deterministic=slot % 2 == 0)
        assert env.action_space.contains(action)
        waiting = (obs["users"][:, 7] * obs["users"][:, 8]).any()  # with data, and not in outage
        obs, _, _, _, info = env.step(action)
        assert info["served"].any() == waiting


def test_each_episode_of_a_batch_gets_the_network_of_its_traffic(agent):
    parts = [in_mid_episode(agent, batch(scenario, 2)) for scenario in SMALL]
    joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    alone = [mumimo_agents.Agent([each]) for each in mumimo_agents.agent.read_agent("default")[3:6]]
    expected = np.concatenate([each.predict(part)[0] for each, part in zip(alone, parts, strict=True)])
    assert agent.predict(joined)[0] == pytest.approx(expected, abs=1e-5)
    with pytest.raises(ValueError, match="trained for xr, and cannot do full-buffer"):
        alone[1].predict(parts[0])
    with pytest.raises(ValueError, match="trained for xr, and cannot do files"):
        evaluate({"xr": alone[1]}, "cell-files")
    with pytest.raises(ValueError, match="trained for grouping, and cannot do xr"):
        mumimo_agents.load(STORED / "checkpoint-v1.safetensors").predict(parts[1])
    assert (list(agent.runs), list(agent.cell_runs)) == (
        ["grouping", "selection"],
        ["full-buffer-large", "full-buffer", "xr", "files"],
    )


def test_a_large_cell_has_its_own_network(agent):
    large, usual = (mumimo_agents.Agent([each]) for each in mumimo_agents.agent.read_agent("default")[2:4])
    for users, own, other in [(24, large, usual), (23, usual, None)]:
        obs = in_mid_episode(agent, batch("cell-massive", 1, num_users=users), slots=5)
        assert (agent.predict(obs)[0] == own.predict(obs)[0]).all()
        assert other is None or (agent.predict(obs)[0] != other.predict(obs)[0]).any()


@pytest.mark.slow
def test_a_used_policy_can_be_sent_to_another_process(agent):
    obs = in_mid_episode(agent, envs := batch("cell-xr"))
    policy, buffers = agent.for_cell(envs), []
    action = policy(obs)
    sent = pickle.dumps(policy, protocol=5, buffer_callback=buffers.append)
    assert (pickle.loads(sent, buffers=[bytes(each) for each in buffers])(obs) == action).all()


@pytest.mark.parametrize("scenario", ["cell-fair", "cell-xr"])
def test_mangled_observations(agent, scenario):
    envs = batch(scenario, 3, num_users=5, tx_antennas=7, max_rx_antennas=3)
    obs, rng, answered = in_mid_episode(agent, envs), np.random.default_rng(0), 0
    for _ in range(400):
        key = rng.choice(list(obs))
        try:
            with np.errstate(all="ignore"):
                actions = agent.predict(obs | {key: mangled(obs[key], rng)})[0]
        except ValueError as error:
            assert "obs[" in str(error) or "cannot do" in str(error)  # noqa: PT017
        else:
            assert envs.action_space.contains(actions)
            answered += 1
    assert 20 < answered < 200


@pytest.mark.slow
def test_the_agent_is_a_default_row(mumimo):
    short = ["evaluate", "--scenario", "cell-fair", "--episodes", 2, "--slots", 60]
    assert "\nagent " in mumimo(*short)[1]
