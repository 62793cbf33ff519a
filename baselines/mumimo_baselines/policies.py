"""A built-in policy for any environment."""

from collections.abc import Mapping
from typing import Protocol

from numpy.typing import NDArray

from mumimo_baselines.environments import BENCHMARKS
from mumimo_baselines.period.paper.criteria import Criterion
from mumimo_env import checks
from mumimo_env.envs.system import SystemSettings


class Policy(Protocol):
    """A built-in policy, as `make_policy` returns it."""

    def __call__(self, obs: Mapping[str, NDArray]) -> int | NDArray:
        """The action for one observation."""

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as a model of Stable-Baselines3 gives."""


def make_policy(
    name: str,
    env: object,
    *,
    seed: int | None = None,
    criterion: str | Criterion | None = None,
    group_size: int | None = None,
) -> Policy:
    """A built-in policy for `env`, which may be single or batched, Gymnasium's or SB3's.

    Args:
        name: One of `policy_names()`, `cell_policy_names()` or `nr_policy_names()`.
        env: It is asked only for its settings.
        seed: It gives a different run of a policy that draws random numbers.
        criterion: As for `schedule`. The cell's policies take none.
        group_size: Likewise.

    Examples:
        >>> env = gymnasium.make("MuMimoCell-v0")
        >>> policy = make_policy("pf", env)
        >>> obs, _ = env.reset(seed=0)
        >>> policy(obs).shape
        (24,)
    """
    settings, seed = settings_of(env), seed if seed is None else checks.integer("seed", seed, 0)
    return BENCHMARKS[settings.env_id].make_policy(name, settings, seed, criterion, group_size)


def settings_of(env: object) -> SystemSettings:
    """The settings of an environment that one of our policies is to play. Settings stand for themselves."""
    if isinstance(env, SystemSettings):
        return env
    inner = getattr(env, "unwrapped", env)
    settings = getattr(inner, "mumimo_settings", None)
    if settings is None and hasattr(inner, "get_attr"):
        try:
            settings = inner.get_attr("mumimo_settings")[0]
        except AttributeError:
            settings = None
    if not isinstance(settings, SystemSettings):
        raise ValueError(
            f"env must be a {' or '.join(BENCHMARKS)} environment, single or batched; got {env!r}"
        )
    if settings.interface != "full":
        raise ValueError(
            'the built-in policies and agents read the full observation, and env has interface="compact"; '
            "make a second environment for them, where the same seed gives the same instance, or use evaluate"
        )
    return settings
