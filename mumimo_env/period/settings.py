"""From the keywords of `gymnasium.make` to checked settings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mumimo_env import checks
from mumimo_env.envs.keywords import FLAG, checked, defaults, keyword, number, one_of
from mumimo_env.envs.system import SYSTEM, SystemSettings, resolve_system
from mumimo_env.period.scenarios import DEFAULT_SCENARIO, SCENARIOS, PeriodScenario
from mumimo_env.physics.problem import Problem, require_problem

_FIXED_BY_A_PROBLEM = ("task", "num_users", "tx_antennas", "power_allocation")


@dataclass(frozen=True, kw_only=True)
class Settings(SystemSettings):
    """Everything that defines a kind of episode of `MuMimoSched-v0`."""

    env_id = "MuMimoSched-v0"

    scenario: PeriodScenario
    task: str = keyword(
        "Whether to place all users into groups, or to select one group.", one_of(*checks.TASKS), None, SYSTEM
    )
    power_allocation: str = keyword(
        '"equal" shares a group\'s power equally among the streams with any gain.',
        one_of(*checks.POWER_ALLOCATIONS),
        "water-filling",
        SYSTEM,
    )
    reward: str = keyword('"sparse" pays the whole value at the end.', one_of("dense", "sparse"), "dense")
    lookahead: bool = keyword("False leaves `rate_gain` out of the observation, and is faster.", FLAG, True)
    invalid_action_penalty: float = keyword(
        "A masked action's reward loses this, but the value does not.", number(0), 0
    )
    on_invalid: str = keyword('"raise" makes a masked action an error.', one_of("repair", "raise"), "repair")
    info: str = keyword('"arrays" gives `info` fixed keys and shapes.', one_of("lists", "arrays"), "lists")

    @property
    def num_groups(self) -> int:
        return self.num_users if self.task == "grouping" else 1

    @property
    def num_actions(self) -> int:
        return self.num_users * self.num_groups + (self.task == "selection")

    @classmethod
    def for_problem(cls, problem: Problem, lookahead: bool = True) -> "Settings":
        """The smallest episode that can play `problem`."""
        own = {name: getattr(problem, name) for name in _FIXED_BY_A_PROBLEM}
        own |= {"max_rx_antennas": int(problem.rx_antennas.max()), "rx_antennas": None, "source": None}
        return cls(**{**_DEFAULTS, "scenario": SCENARIOS[DEFAULT_SCENARIO], **own, "lookahead": lookahead})

    def from_source(self, key: int, drop: int | None = None) -> tuple[Problem, list[int]]:
        """The instance that a key draws from own channels, and its users' places in their pool."""
        assert self.source
        rng = np.random.default_rng(key)
        snr_db, drawn = rng.uniform(*self.snr_db), self.source.draw(rng, drop)
        return Problem(drawn.values(), snr_db, self.task, power_allocation=self.power_allocation), list(drawn)

    def check_problem(self, problem: Any) -> None:
        """Raise unless these episodes can play `problem`."""
        require_problem(problem)
        for name in _FIXED_BY_A_PROBLEM:
            if getattr(problem, name) != getattr(self, name):
                raise ValueError(
                    f"problem has {name}={getattr(problem, name)!r}, but this environment was made "
                    f"with {name}={getattr(self, name)!r} and accepts only that"
                )
        if problem.rx_antennas.max() > self.max_rx_antennas:
            raise ValueError(
                f"problem has a user with {problem.rx_antennas.max()} antennas, but this environment "
                f"was made with max_rx_antennas={self.max_rx_antennas} and accepts no more"
            )


_DEFAULTS = defaults(Settings)  # `for_problem` is called for every schedule


def make_settings(scenario: str | None = None, **keywords: object) -> Settings:
    """A scenario with keywords laid over it."""
    given = checked(Settings, keywords)
    if given.get("interface") == "compact" and not given.get("lookahead", True):
        raise ValueError(
            'interface="compact" ranks the moves by `rate_gain`, which lookahead=False leaves out; '
            "give only one of them"
        )
    named = SCENARIOS[
        checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, SCENARIOS)
    ]
    return Settings(**resolve_system(Settings, named, {"task": named.task, **given}))
