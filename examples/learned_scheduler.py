"""A learned scheduler for 5G cells under `control="assignments"`. Copy this file, and change it.

One small network scores every user on every subband, so it fits any number of either. Each subband takes
its best user, and closes if no score is positive. The network first imitates `pf-tuned`. Then it learns
from the episodes' rewards, by policy gradients with parameter-based exploration (Sehnke and others, 2010):
the noise is put on its weights for a whole episode, since one choice among thousands shows too little.

    python examples/learned_scheduler.py scheduler.pt --minutes 10
    python examples/learned_scheduler.py further.pt --network --init scheduler.pt
"""

import copy
import time
from pathlib import Path
from typing import Annotated, Any

import gymnasium
import numpy as np
import torch
import typer
from numpy.typing import NDArray
from torch import Tensor, nn

from mumimo_baselines import evaluate
from mumimo_env import CANDIDATE_COLUMNS, read_users

FEATURES, WIDTH = 16, 12
TRAINING_SEEDS = 2**32  # the validation and test seeds are all higher
IMITATION_SHARE = 0.05  # of the time
SHARPNESS = 100.0  # it turns scores into the logits of imitation
IMITATION_STEPS = 600  # of each environment
PAIRS = 8  # of a lone cell's episodes, in one RL update
NETWORK_SLOTS = 200  # of an episode of training
NOISE = 0.2
LEARNING_RATE = 0.04

Obs = dict[str, NDArray]


def describe(obs: Obs) -> tuple[Tensor, Tensor]:
    """The features (N, S, K, FEATURES) of a batch of observations, and who may join, (N, S, K)."""
    candidates = dict(zip(CANDIDATE_COLUMNS, np.moveaxis(obs["candidates"], -1, 0), strict=True))
    weighted_rates = 10 ** candidates["log_weight"] * candidates["rate"]
    best = weighted_rates.max(axis=2, keepdims=True) + 1e-9
    users = read_users(obs)
    of_candidates = [
        np.maximum(candidates["pf_gain"] / best, -1),
        weighted_rates / best,
        2 * candidates["rate"] - 1.5,
        2 * candidates["sum_rate_gain"],
        candidates["correlation"],
        candidates["rank"] - 1.5,
        2 * candidates["group_size"] - 1,
        10 * (obs["subband_rates"] - obs["subband_rates"].mean(axis=2, keepdims=True)).swapaxes(1, 2),
    ]
    of_users = [
        np.log2(users.antennas) - 1,
        np.log10(users.path_gain) - 2,
        4 * users.trust - 3,
        np.log(users.smoothed_throughput + 0.1) + 0.5,
        users.link_offset / 3,
        10 * (users.trust - users.next_trust),
        10 * obs["overlap"].mean(axis=2) - 1.5,
        obs["harq"][..., 0] > 0,  # a retransmission waits
    ]
    features = np.empty((FEATURES, *weighted_rates.shape), np.float32)
    for place, column in enumerate([*of_candidates, *(each[:, None] for each in of_users)]):
        features[place] = column
    return torch.from_numpy(features).movedim(0, -1), torch.from_numpy(obs["action_mask"][..., :-1] > 0)


class Scheduler(nn.Module):
    """A policy for `evaluate` and `trace`, which read its two attributes."""

    control = "assignments"
    batched = True

    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(FEATURES, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))

    def forward(self, features: Tensor, is_legal: Tensor) -> Tensor:
        """The scores (..., K + 1). The last is that of closing the subband."""
        scores = self.layers(features).squeeze(-1).masked_fill(~is_legal, -1e9)
        return nn.functional.pad(scores, (0, 1))

    @torch.no_grad()
    def predict(self, obs: Obs) -> NDArray:
        return self(*describe(obs)).argmax(-1).numpy()


class Cells(gymnasium.vector.VectorWrapper):
    """A batch of networks with one row and one reward for each cell, like a batch of lone cells."""

    def reset(self, **arguments: Any) -> tuple[Obs, dict]:
        obs, info = self.env.reset(**arguments)
        return self.rows(obs), info

    def step(self, actions: NDArray) -> tuple:
        obs, _, ended, truncated, info = self.env.step(actions.reshape(self.action_space.shape or ()))
        ended, truncated = (each.repeat(len(actions) // self.num_envs) for each in (ended, truncated))
        return self.rows(obs), info["cell_rewards"].ravel(), ended, truncated, info

    @staticmethod
    def rows(obs: Obs) -> Obs:
        return {key: each.reshape(-1, *each.shape[2:]) for key, each in obs.items()}


def make_envs(network: bool) -> tuple[Any, int]:
    """The environments to train on, and the pairs of cells that they hold."""
    options: dict[str, Any] = {"control": "assignments", "num_threads": 1}
    if not network:
        return gymnasium.make_vec("MuMimoNR-v0", 2 * PAIRS, **options), PAIRS
    networks: Any = gymnasium.make_vec("MuMimoNetwork-v0", 2, slots=NETWORK_SLOTS, **options)
    return Cells(networks), networks.single_action_space.shape[0]


def teacher(obs: Obs) -> NDArray:
    """The choices of `pf-tuned`: the largest gain in the weighted sum rate, while there is one."""
    gains = obs["candidates"][..., CANDIDATE_COLUMNS.index("pf_gain")]
    return np.where(gains.max(axis=2) > 0, gains.argmax(axis=2), gains.shape[2])


def imitate(scheduler: Scheduler, envs: Any, seconds: float, rng: np.random.Generator) -> None:
    """Fit the scores to the teacher's choices, on subbands that still have a choice."""
    obs, _ = envs.reset(seed=rng.integers(TRAINING_SEEDS, size=envs.num_envs).tolist())
    examples = []
    for _ in range(IMITATION_STEPS):
        features, is_legal = describe(obs)
        actions = teacher(obs)
        kept = is_legal.any(-1) & (torch.rand(actions.shape) < 0.25)
        examples.append((features[kept], is_legal[kept], torch.from_numpy(actions)[kept]))
        obs, *_ = envs.step(actions)
    features, is_legal, choices = (torch.cat(each) for each in zip(*examples, strict=True))

    optimiser = torch.optim.AdamW(scheduler.parameters(), 0.01, weight_decay=0.1)
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        optimiser.param_groups[0]["lr"] = 0.01 * left / seconds
        batch = torch.randint(len(choices), (256,))
        logits = SHARPNESS * scheduler(features[batch], is_legal[batch])
        optimiser.zero_grad()
        nn.functional.cross_entropy(logits, choices[batch]).backward()
        optimiser.step()


@torch.no_grad()
def returns_of(scheduler: Scheduler, weights: dict[str, Tensor], envs: Any, seeds: list[int]) -> Tensor:
    """Play one episode in each cell, each with its own weights. Returns the sums of the rewards."""
    score = torch.vmap(lambda own, *inputs: torch.func.functional_call(scheduler, own, inputs))
    obs, _ = envs.reset(seed=seeds)
    returns = np.zeros(len(obs["users"]))
    is_running = np.ones(len(returns), bool)
    while is_running.any():
        obs, rewards, ended, *_ = envs.step(score(weights, *describe(obs)).argmax(-1).numpy())
        returns += rewards * is_running  # an environment that has ended starts anew, which does not count
        is_running &= ~ended
    return torch.from_numpy(returns).float()


def reinforce(scheduler: Scheduler, envs: Any, pairs: int, seconds: float, rng: np.random.Generator) -> None:
    """Play each seed twice, with opposite noise on the weights, and move towards the better of the two."""
    end = time.monotonic() + seconds
    optimiser = torch.optim.Adam(scheduler.parameters(), LEARNING_RATE, maximize=True)
    parameters = dict(scheduler.named_parameters())
    while (left := end - time.monotonic()) > 0:
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * left / seconds
        noise = {name: NOISE * torch.randn(pairs, *each.shape) for name, each in parameters.items()}
        weights = {name: each + torch.cat([noise[name], -noise[name]]) for name, each in parameters.items()}
        seeds = rng.integers(TRAINING_SEEDS, size=envs.num_envs // 2).tolist()
        plus, minus = returns_of(scheduler, weights, envs, 2 * seeds).chunk(2)
        advantages = (plus - minus) / (plus.abs() + minus.abs() + 1e-9)
        for name, each in parameters.items():
            each.grad = torch.tensordot(advantages, noise[name], 1)
        optimiser.step()


def load(path: str | Path) -> Scheduler:
    scheduler = Scheduler()
    scheduler.load_state_dict(torch.load(path, weights_only=True))
    return scheduler


def main(
    out: Annotated[Path, typer.Argument(dir_okay=False)],
    minutes: Annotated[float, typer.Option(min=0.001)] = 10.0,
    episodes: Annotated[int | None, typer.Option(min=1)] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    network: Annotated[bool, typer.Option("--network", help="Use MuMimoNetwork-v0.")] = False,
    init: Annotated[Path | None, typer.Option(exists=True, dir_okay=False)] = None,
) -> None:
    """Train on one core, save the weights in OUT, and score them before and after RL on validation seeds.

    The weights after imitation are saved beside OUT. With --init, RL starts from those in place of imitating.
    """
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    out.parent.mkdir(parents=True, exist_ok=True)
    envs, pairs = make_envs(network)
    seconds = 60 * minutes
    if init:
        scheduler = load(init)
    else:
        scheduler = Scheduler()
        imitate(scheduler, envs, seconds * IMITATION_SHARE, rng)
        torch.save(scheduler.state_dict(), out.with_stem(f"{out.stem}_imitated"))
        seconds *= 1 - IMITATION_SHARE
    before = copy.deepcopy(scheduler)
    try:
        reinforce(scheduler, envs, pairs, seconds, rng)
    finally:  # so that Ctrl-C loses nothing
        torch.save(scheduler.state_dict(), out)

    rows = {"pf-tuned": "pf-tuned", "before RL": before, "after RL": scheduler}
    scenario = "uma-fair" if network else "nr-fair"
    print(evaluate(rows, scenario, split="validation", episodes=episodes, baseline="pf-tuned"))


if __name__ == "__main__":
    typer.run(main)
