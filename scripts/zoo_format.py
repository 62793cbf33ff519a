"""Reading hyperparameters as RL Baselines3 Zoo spells them. Text is parsed, and never run."""

import ast
from typing import Any

from stable_baselines3.common.utils import LinearSchedule
from torch import nn, optim

_SCHEDULES = ("learning_rate", "clip_range", "clip_range_vf")
_PYTHON_TEXT = ("policy_kwargs", "normalize", "replay_buffer_kwargs")
_WHOLE_NUMBERS = (
    *("n_timesteps", "n_envs", "n_steps", "n_epochs"),
    *("batch_size", "buffer_size", "learning_starts", "gradient_steps"),
)
_ONLY_IN_THE_ZOO = (
    *("env_wrapper", "vec_env_wrapper", "frame_stack", "callback", "monitor_kwargs", "env_kwargs"),
    *("noise_type", "noise_std", "replay_buffer_class"),
)
_CLASSES = {"nn": nn, "optim": optim}


def read_zoo_format(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings as Stable-Baselines3 takes them. `normalize` becomes None or `VecNormalize`'s keywords."""
    read = {}
    for name, value in settings.items():
        if name in _ONLY_IN_THE_ZOO:
            raise ValueError(f"{name} is not supported here; train with the Zoo's own command instead")
        try:
            read[name] = _value(name, value)
        except (SyntaxError, ValueError, TypeError) as error:
            raise ValueError(f"cannot read {name}: {value!r} ({error})") from None
    normalize = read.get("normalize", False)
    return read | {"normalize": normalize if isinstance(normalize, dict) else {} if normalize else None}


def _value(name: str, value: Any) -> Any:
    if name in _WHOLE_NUMBERS:
        return int(float(value))
    if name == "clip_range_vf" and isinstance(value, int | float) and value < 0:
        return None
    if name == "train_freq" and isinstance(value, list):
        return tuple(value)
    if not isinstance(value, str):
        return value
    if name in _PYTHON_TEXT:
        return _literal(ast.parse(value.strip(), mode="eval").body)
    if name in _SCHEDULES and value.startswith("lin_"):
        return LinearSchedule(float(value.removeprefix("lin_")), end=0.0, end_fraction=1.0)
    try:
        return float(value)  # to YAML, 3e-4 is text
    except ValueError:
        if name in _SCHEDULES:
            raise
        return value


def _literal(node: ast.expr) -> Any:
    """A Python literal, which may hold `dict(...)` and classes such as `nn.ReLU`."""
    match node:
        case ast.Call(func=ast.Name(id="dict"), args=[], keywords=keywords):
            return {each.arg: _literal(each.value) for each in keywords}
        case ast.Dict(keys=keys, values=values):
            return {ast.literal_eval(key): _literal(each) for key, each in zip(keys, values, strict=True)}
        case ast.List(elts=entries):
            return [_literal(each) for each in entries]
        case ast.Attribute(value=ast.Name(id=module) | ast.Attribute(attr=module), attr=name):
            if isinstance(found := getattr(_CLASSES.get(module), name, None), type):
                return found
            raise ValueError(f"{module}.{name} is no class of torch.nn or torch.optim")
        case ast.Name() | ast.Call():
            raise ValueError(f"{ast.unparse(node)} is no literal, and no class of torch.nn or torch.optim")
    return ast.literal_eval(node)
