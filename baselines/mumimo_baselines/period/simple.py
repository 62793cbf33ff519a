"""Schedulers that never look at the channels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mumimo_baselines.period.plan import Moves, Played
from mumimo_env import Problem
from mumimo_env.envs.batch import Obs, advance_unbatched
from mumimo_env.period.episodes import Episodes


def tdma(problem: Problem) -> Moves:
    """Put every user in a group of its own."""
    return {user: user for user in range(problem.num_users)}


def first_fit(problem: Problem) -> Moves:
    """Each user in turn joins the first group with room."""
    moves, free = {}, [problem.tx_antennas] * problem.num_users
    for user, antennas in enumerate(problem.rx_antennas):
        moves[user] = next(index for index, room in enumerate(free) if room >= antennas)
        free[moves[user]] -= antennas
    return moves


def random(problem: Problem, rng: np.random.Generator) -> Moves:
    """Play an episode, choosing uniformly among the legal actions at every step."""

    def choose(obs: Obs) -> int:
        legal = np.flatnonzero(obs["action_mask"])
        return int(legal[int(rng.random() * len(legal))])

    return play_episode(Episodes.playing(problem, lookahead=False), choose).moves


def play_episode(episodes: Episodes, act: Callable[[Any], Any]) -> Played:
    """Play a batch of one whose reset has been requested."""
    obs, state = advance_unbatched(episodes), episodes.state
    moves: Moves = {}
    repaired = 0
    while not state.done[0]:
        episodes.request_action(act(obs))
        obs = advance_unbatched(episodes)
        moves |= {user: index for user, index in enumerate(state.group_of[0].tolist()) if index >= 0}
        repaired += int(state.invalid[0])
    return Played(moves, repaired)
