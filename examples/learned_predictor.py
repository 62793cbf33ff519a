"""A learned channel predictor for 5G cells. Copy this file, and change it as you like.

Wiener's predictor assumes that every channel has the average spectrum. This one estimates each user's own
spectrum over delay and Doppler shift from its last four soundings, and then uses the Wiener filter of that.
The estimate takes three rounds of sparse Bayesian learning, whose steps a small network corrects.

    python examples/learned_predictor.py predictor.pt --minutes 5
    python examples/learned_predictor.py predictor.pt --network
"""

import math
import time
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import gymnasium
import numpy as np
import torch
import typer
from torch import Tensor, nn

from mumimo_baselines import evaluate, make_policy  # this registers the environment's id too

SHIFTS = torch.linspace(-1.8, 1.8, 22)  # over `past.doppler`, which real paths can exceed
DELAYS_PER_SUBBAND, ROUNDS, WIDTH = 3, 3, 12
BATCH, LEARNING_RATE = 12, 0.01


class Source(NamedTuple):
    """Where the channels come from."""

    env_id: str
    scenarios: list[str]  # the first is scored too
    envs: int
    scored_episodes: int


LONE_CELLS = Source("MuMimoNR-v0", ["nr-fair", "nr-xr"], envs=8, scored_episodes=8)
NETWORKS = Source("MuMimoNetwork-v0", ["uma-fair", "uma-xr"], envs=1, scored_episodes=2)


class Users(NamedTuple):
    """The users of all episodes, one in each row. Their channels are scaled to unit power."""

    soundings: Tensor  # (users, 4, subbands, antenna pairs)
    times: Tensor  # (users, 4), in cycles of the largest Doppler shift
    exists: Tensor  # (users, 4)
    noise: Tensor  # (users,)
    pairs: Tensor  # (users,): the antenna pairs that are not padding

    def rows(self, chosen: Any) -> "Users":
        return Users(*(column[chosen] for column in self))


def users_of(past: Any) -> Users:
    soundings = torch.from_numpy(past.soundings).flatten(4).flatten(0, 1) / amplitudes(past)[:, None]
    times, pairs = -past.ages * past.doppler[..., None], past.antennas * past.soundings.shape[-1]
    rest = times, past.ages > 0, 1 / past.pilot_snr + 1e-4, pairs
    return Users(soundings, *(torch.from_numpy(each).float().flatten(0, 1) for each in rest))


def amplitudes(past: Any) -> Tensor:
    return torch.from_numpy(past.path_gain).sqrt().float().view(-1, 1, 1)


def phasors(users: Users) -> tuple[Tensor, Tensor]:
    """How a path turns: (users, 4, shifts) over time, and (subbands², delays) between two subbands."""
    subbands = users.soundings.shape[2]
    delays = torch.arange(DELAYS_PER_SUBBAND * subbands) / (DELAYS_PER_SUBBAND * subbands)
    lags = (torch.arange(subbands)[:, None] - torch.arange(subbands)).reshape(-1, 1)
    in_time = torch.polar(users.exists[..., None], 2 * math.pi * users.times[..., None] * SHIFTS)
    return in_time, torch.polar(torch.ones(()), -2 * math.pi * lags * delays)


def covariance(spectrum: Tensor, in_time: Tensor, in_frequency: Tensor) -> Tensor:
    """From a spectrum (users, shifts, delays) to the covariance of some channels with the four soundings."""
    subbands = math.isqrt(len(in_frequency))
    blocks = (in_time @ spectrum.cfloat() @ in_frequency.T).view(len(spectrum), -1, 4, subbands, subbands)
    return blocks.transpose(2, 3).reshape(len(spectrum), -1, 4 * subbands)


def power_map(matrix: Tensor, in_time: Tensor, in_frequency: Tensor) -> Tensor:
    """(users, shifts, delays): `aᴴ matrix a`, where `a` is what such a path adds to the soundings."""
    blocks = matrix.unflatten(2, (4, -1)).unflatten(1, (4, -1)).transpose(2, 3).reshape(len(matrix), 16, -1)
    return (in_time.mH @ (blocks @ in_frequency.conj())).real.clamp(min=1e-6)


class Predictor(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.steps = nn.ModuleList(
            nn.Sequential(nn.Conv2d(5, WIDTH, 3, padding=1), nn.ReLU(), nn.Conv2d(WIDTH, 1, 3, padding=1))
            for _ in range(ROUNDS)
        )
        self.error_factor = nn.Sequential(nn.Linear(8, 32), nn.ReLU(), nn.Linear(32, 1))
        for network in (*self.steps, self.error_factor):  # untrained, it is plain sparse Bayesian learning
            nn.init.zeros_(network[-1].weight)
            nn.init.zeros_(network[-1].bias)
        self.fits: dict[tuple, list[Tensor]] = {}

    def fit(self, users: Users) -> list[Tensor]:
        """Each user's spectrum, the inverse covariance of its soundings, and that times the soundings."""
        in_time, in_frequency = phasors(users)
        between = (in_time[:, :, None] * in_time[:, None].conj()).flatten(1, 2)  # two soundings
        soundings = users.soundings.flatten(1, 2)
        noise, pairs = users.noise[:, None, None], users.pairs[:, None, None]
        spectrum = (1 / (1 + SHIFTS[:, None] ** 8)).expand(len(soundings), -1, in_frequency.shape[1])
        for step in (*self.steps, None):
            spectrum = spectrum / spectrum.sum((1, 2), keepdim=True)
            signal = covariance(spectrum, between, in_frequency)
            inverse = torch.linalg.inv(signal + noise * torch.eye(soundings.shape[1]))
            whitened = inverse @ soundings
            if step is not None:  # a path gains power if the soundings hold more of it than expected
                expected = power_map(inverse, between, in_frequency)
                ratio = power_map(whitened @ whitened.mH, between, in_frequency) / pairs / expected
                maps = ratio**2, 100 * spectrum, 30 * spectrum * expected, 30 * noise, pairs / 32
                inputs = (torch.stack(torch.broadcast_tensors(*maps), dim=3).movedim(3, 1) + 1e-6).log() / 3
                spectrum = spectrum * ratio * step(inputs)[:, 0].clamp(-8, 8).exp()
        return [spectrum, inverse, whitened]

    def forecast(self, users: Users, fit: list[Tensor]) -> tuple[Tensor, Tensor]:
        """The estimates (users, subbands, antenna pairs), and the power that their errors should have."""
        spectrum, inverse, whitened = fit
        in_time, in_frequency = phasors(users)
        cross = covariance(spectrum, in_time.conj(), in_frequency)
        error = (1 - (cross @ inverse * cross.conj()).real.sum(2).mean(1)).clamp(min=1e-5)
        logs = error.log() / 3, users.noise.log() / 3, users.pairs.log() - 3
        inputs = torch.column_stack([*logs, users.exists.mean(1), users.times.tanh()])
        return cross @ whitened, (error * self.error_factor(inputs)[:, 0].exp()).clamp(1e-6, 1)

    @torch.inference_mode()
    def forward(self, past: Any) -> tuple[Tensor, Tensor]:
        """What `predictor=` calls. A fit holds until the user is sounded again, so it is kept until then."""
        users = users_of(past)
        weights = hash(nn.utils.parameters_to_vector(self.parameters()).numpy().tobytes())
        own = zip(users.soundings[:, :, 0].numpy(), past.doppler.flat, past.pilot_snr.flat, strict=True)
        keys = [
            (weights, users.soundings.shape[2:], row.tobytes(), doppler, snr) for row, doppler, snr in own
        ]
        if new := [row for row, key in enumerate(keys) if key not in self.fits]:
            for row, *fit in zip(new, *self.fit(users.rows(new)), strict=True):
                self.fits[keys[row]] = [part.clone() for part in fit]  # a view would pickle its whole batch
        self.fits = {key: self.fits[key] for key in keys}
        fits = [torch.stack(part) for part in zip(*map(self.fits.get, keys), strict=True)]
        estimates, error = self.forecast(users, fits)
        estimates = (amplitudes(past) * estimates).view(past.soundings[:, :, 0].shape)
        return estimates, 1 - error.view(past.count.shape)


def collect(source: Source, rng: np.random.Generator) -> tuple[Users, Tensor]:
    """Fresh users from training seeds, and their true channels."""
    scenario = str(rng.choice(source.scenarios))
    envs = gymnasium.make_vec(source.env_id, source.envs, scenario=scenario, num_threads=1)
    policy = make_policy(str(rng.choice(["pf", "index"])), envs)  # they sound the users differently
    obs, _ = envs.reset(seed=rng.integers(2**32, size=source.envs).tolist())
    users, targets = [], []
    for _ in range(4):
        for _ in range(rng.integers(10, 40)):
            obs, *_ = envs.step(policy(obs))
        past, channels = envs.unwrapped.prediction_example()
        # A third of the Doppler shifts are understated, so that it learns to doubt them.
        too_low = rng.uniform(0.5, 2, past.doppler.shape).clip(max=1)
        users.append(users_of(past._replace(doppler=too_low * past.doppler)))
        targets.append(torch.from_numpy(channels).flatten(3).flatten(0, 1) / amplitudes(past))
    return Users(*map(torch.cat, zip(*users, strict=True))), torch.cat(targets)


def train(minutes: float, source: Source = LONE_CELLS) -> Predictor:
    torch.manual_seed(0)
    predictor, rng, end = Predictor(), np.random.default_rng(0), time.monotonic() + 60 * minutes
    optimizer = torch.optim.Adam(predictor.parameters())
    while True:
        everyone, targets = collect(source, rng)
        for rows in torch.randperm(len(targets)).split(BATCH):
            users = everyone.rows(rows)
            estimates, expected_error = predictor.forecast(users, predictor.fit(users))
            error = (estimates - targets[rows]).abs().square().sum(2).mean(1) / users.pairs
            # The first term is the error in decibels, and the others are least if the trust is honest.
            loss = error.log() + expected_error.log() + error.detach() / expected_error
            optimizer.zero_grad()
            loss.mean().backward()
            nn.utils.clip_grad_norm_(predictor.parameters(), 1.0)
            optimizer.step()
            if (seconds_left := end - time.monotonic()) <= 0:
                return predictor
            optimizer.param_groups[0]["lr"] = LEARNING_RATE * seconds_left / (60 * minutes)


def main(
    out: Annotated[Path, typer.Argument(dir_okay=False)],
    minutes: Annotated[float, typer.Option(min=0.001)] = 5.0,
    episodes: Annotated[int | None, typer.Option(min=1)] = None,
    network: Annotated[bool, typer.Option("--network", help="Use MuMimoNetwork-v0.")] = False,
) -> None:
    """Train for some minutes, save the weights in OUT, and score them beside Wiener on validation seeds."""
    torch.set_num_threads(1)
    out.parent.mkdir(parents=True, exist_ok=True)
    source = NETWORKS if network else LONE_CELLS
    predictor = train(minutes, source)
    torch.save(predictor.state_dict(), out)
    scoring: dict[str, Any] = {"episodes": episodes or source.scored_episodes, "split": "validation"}
    print(evaluate("pf-tuned", source.scenarios[0], predictor=["wiener", predictor], **scoring))


if __name__ == "__main__":
    typer.run(main)
