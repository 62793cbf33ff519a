"""The golden episodes of today's model, in every environment and on both interfaces.

In `tests`, `python -m contract.golden` records them again. If they have moved, raise `model_revision`.
"""

import json
from pathlib import Path

import gymnasium
import numpy as np

from contract.readings import fingerprint
from mumimo_baselines import policy_names, schedule
from mumimo_env.environments import env_id_of, env_ids

PATH = Path(__file__).with_name("golden.json")
_SLOTS = 30
_HEURISTICS = ("algorithm1", "algorithm2", "greedy-selection", "sus", "random", "greedy-rate", "local-search")
_SMALL_NETWORK = {"num_users": 2, "subbands": 2, "panel": (1, 2)}


def _tracks():
    grid = np.arange(3 * 5 * 2 * 4.0).reshape(3, 5, 2, 4, 1, 1)
    phases = grid**2 + 0.05 * np.sin(grid) * np.arange(_SLOTS + 2)[:, None] + np.cos(grid) * np.arange(6)
    return np.cos(grid**3 % 97) * np.exp(1j * phases)


def _shrinking_predictor(past):
    return 0.9 * past.soundings[:, :, 0], np.full(past.count.shape, 0.8)


def _antenna_precoder(plan):
    """Each stream is matched to one of the user's antennas."""
    return plan.estimates[..., :2, :].conj().swapaxes(-1, -2)


_ON_TRACKS = {"channels": _tracks(), "split": "all", "snr_db": 20}
_COMPACT = ("paper-selection", "medium", "cell-fair", "cell-xr", "cell-files", "nr-fair", "nr-xr", "nr-files")
CASES = {
    **{name: (name, {}) for name in env_ids() if not name.startswith("uma-")},
    **{name: (name, _SMALL_NETWORK) for name in env_ids() if name.startswith("uma-")},
    **{f"{name}, compact": (name, {"interface": "compact"}) for name in _COMPACT},
    "flat, direct": ("cell-xr", {"control": "direct", "offered_mbps": 50, "deadline_ms": 5}),
    "flat, ideal": ("cell-fair", {"csi": "perfect", "link": "ideal", "power_allocation": "water-filling"}),
    "flat, weak and fast": ("cell-fair", {"snr_db": 5, "speed_kmh": [30, 120], "power_allocation": "equal"}),
    "flat, tracks": (
        "cell-files",
        {**_ON_TRACKS, "channels": _tracks()[..., 0], "axes": "drop user rx tx time"},
    ),
    "direct": ("nr-xr", {"control": "direct", "subbands": 5, "deadline_ms": 5}),
    "perfect": ("nr-fair", {"csi": "perfect", "precoder": "zf", "max_streams": 1, "subbands": 20}),
    "weak and fast": ("nr-fair", {"speed_kmh": [30, 120], "pilot_gain_db": -10, "predictor": "hold"}),
    "another frame": ("nr-files", {"frame": "DDSUU", "file_kb": 10, "observe_estimates": True}),
    "own predictor": ("nr-fair", {"predictor": _shrinking_predictor, "subbands": 3}),
    "own precoder": ("nr-fair", {"precoder": _antenna_precoder, "control": "direct", "subbands": 3}),
    "tracks": ("nr-fair", {**_ON_TRACKS, "axes": "drop user rx tx time subcarrier", "subbands": 2}),
}


def _action(space, step):
    if isinstance(space, gymnasium.spaces.Discrete):
        return (7 + 31 * step) % int(space.n)
    action = np.sin(np.arange(np.prod(space.shape)) ** 2 + step // 3).reshape(space.shape) / 2
    return (action > 0).astype(np.int8) if isinstance(space, gymnasium.spaces.MultiBinary) else action


def _episode(env, obs, info):
    """One episode under fixed actions that vary from step to step."""
    seen, infos, rewards, done = [obs], [info], [], False
    while not done:
        obs, reward, done, _, info = env.step(_action(env.action_space, len(rewards)))
        seen, infos, rewards = [*seen, obs], [*infos, info], [*rewards, reward]
    seen = [each if isinstance(each, dict) else {"flat": each} for each in seen]
    return {
        "observations": {key: fingerprint([each[key] for each in seen]) for key in seen[0]},
        "infos": {key: fingerprint([each[key] for each in infos]) for key in infos[0] if key != "groups"},
        "rewards": fingerprint(rewards),
    }


def episodes(case):
    """A seed, then the episode that follows it without one."""
    scenario, keywords = CASES[case]
    env_id = env_id_of(scenario)
    slots = {} if env_id == "MuMimoSched-v0" else {"slots": _SLOTS}
    env = gymnasium.make(env_id, scenario=scenario, **slots, **keywords)
    found = {"model_revision": env.unwrapped.mumimo_settings.model_revision}
    found |= {f"seed {seed}": _episode(env, *env.reset(seed=seed)) for seed in (0, None)}
    if env_id == "MuMimoSched-v0" and not keywords:
        problem = env.unwrapped.problem
        names = [name for name in _HEURISTICS if name in policy_names(problem.task)]
        found["rates"] = {name: schedule(name, problem).rate for name in names}
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(case)}: {json.dumps(episodes(case))}" for case in CASES)
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
