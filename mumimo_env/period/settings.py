"""From the keywords of `gymnasium.make` to checked settings."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from mumimo_env import checks
from mumimo_env.envs.keywords import Keyword, checked, defaults, one_of, within
from mumimo_env.envs.system import INTERFACE, SYSTEM, SystemKeywords, SystemSettings, resolve_system
from mumimo_env.period.scenarios import DEFAULT_SCENARIO, SCENARIOS, PeriodScenario
from mumimo_env.physics.problem import Problem, require_problem

_POWER, _PENALTY = one_of(*checks.POWER_ALLOCATIONS), within(checks.number, 0.0)
_FIXED_BY_A_PROBLEM = ("task", "num_users", "tx_antennas", "power_allocation")


class Keywords(SystemKeywords, total=False):
    """The keywords that change a scenario of `MuMimoSched-v0`."""

    task: Annotated[
        str | None, Keyword('The task: "grouping" or "selection".', one_of(*checks.TASKS), None, SYSTEM)
    ]
    power_allocation: Annotated[
        str | None,
        Keyword('"equal" shares power among the streams with any gain.', _POWER, "water-filling", SYSTEM),
    ]
    interface: Annotated[str | None, INTERFACE]
    reward: Annotated[
        str | None, Keyword('"sparse" pays the whole value at the end.', one_of("dense", "sparse"), "dense")
    ]
    lookahead: Annotated[
        bool | None,
        Keyword("False leaves `rate_gain` out of the observation, and is faster.", checks.flag, True),
    ]
    invalid_action_penalty: Annotated[
        float | None, Keyword("A masked action's reward loses this, but the value does not.", _PENALTY, 0)
    ]
    on_invalid: Annotated[
        str | None, Keyword('"raise" makes a masked action an error.', one_of("repair", "raise"), "repair")
    ]
    info: Annotated[
        str | None,
        Keyword('"arrays" gives `info` fixed keys and shapes.', one_of("lists", "arrays"), "lists"),
    ]


@dataclass(frozen=True, kw_only=True)
class Settings(SystemSettings):
    """Everything that defines a kind of episode. `Keywords` describes the fields."""

    env_id = "MuMimoSched-v0"

    scenario: PeriodScenario = SCENARIOS[DEFAULT_SCENARIO]
    task: str
    power_allocation: str
    reward: str
    lookahead: bool
    invalid_action_penalty: float
    on_invalid: str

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
        return cls(**{**defaults(Keywords), **own, "lookahead": lookahead})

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


def make_settings(scenario: str | None = None, **keywords: Any) -> Settings:
    """A scenario with keywords laid over it."""
    given = checked(Keywords, keywords)
    if given.get("interface") == "compact" and not given.get("lookahead", True):
        raise ValueError(
            'interface="compact" ranks the moves by `rate_gain`, which lookahead=False leaves out; '
            "give only one of them"
        )
    named = SCENARIOS[
        checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, SCENARIOS)
    ]
    return Settings(
        **{**defaults(Keywords), "scenario": named, "task": named.task, **resolve_system(named, given)}
    )
