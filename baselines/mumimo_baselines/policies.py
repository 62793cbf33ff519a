"""A built-in policy for whichever problem an environment plays."""

from typing import Any

from mumimo_baselines.cell.policy import named_policy
from mumimo_baselines.period.paper.criteria import Criterion
from mumimo_baselines.period.policy import BuiltInPolicy
from mumimo_baselines.period.registry import BuiltIn
from mumimo_env import checks
from mumimo_env.cell.settings import Settings as CellSettings
from mumimo_env.period.settings import Settings as PeriodSettings


def make_policy(
    name: str,
    env: Any,
    *,
    seed: int | None = None,
    criterion: str | Criterion | None = None,
    group_size: int | None = None,
) -> Any:
    """A built-in policy for `env`, which may be single or batched, Gymnasium's or SB3's.

    The policy is a callable `policy(obs)` that also has SB3's `predict`. The environment is asked only
    for its settings. `seed` gives a different run of a policy with chance in it; the other arguments
    are those of `schedule`, and the cell's policies take neither.
    """
    settings, seed = settings_of(env), seed if seed is None else checks.integer("seed", seed, 0)
    if isinstance(settings, PeriodSettings):
        built_in = BuiltIn.named(name, settings.task, criterion, group_size)
        return BuiltInPolicy(built_in, settings.power_allocation, seed)
    if criterion is not None or group_size is not None:
        raise ValueError("the policies of MuMimoCell-v0 take no criterion and no group_size")
    return named_policy(name, settings)


def settings_of(env: Any) -> PeriodSettings | CellSettings:
    """Those of an environment that one of our policies is to play. Settings stand for themselves."""
    if isinstance(env, PeriodSettings | CellSettings):
        return env
    inner = getattr(env, "unwrapped", env)
    settings = getattr(inner, "mumimo_settings", None)
    if settings is None and hasattr(inner, "get_attr"):
        try:
            settings = inner.get_attr("mumimo_settings")[0]
        except AttributeError:
            settings = None
    if not isinstance(settings, PeriodSettings | CellSettings):
        raise ValueError(
            f"env must be a MuMimoSched-v0 or MuMimoCell-v0 environment, single or batched; got {env!r}"
        )
    if settings.interface != "full":
        raise ValueError(
            'the built-in policies and agents read the full observation, and env has interface="compact"; '
            "make a second environment for them, where the same seed gives the same instance, or use evaluate"
        )
    return settings
