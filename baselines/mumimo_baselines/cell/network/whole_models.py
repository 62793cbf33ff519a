"""Playing a model that was trained on a whole network, and not on one cell."""

from typing import Any

from gymnasium import spaces

from mumimo_baselines.scoring.acting import accepted_options
from mumimo_baselines.scoring.copying import reset_policy
from mumimo_env.cell.api import CellSettings


def as_policy_of_cells(policy: Any, settings: CellSettings) -> Any:
    """A model whose action has an axis of cells becomes a batched policy. Any other policy stays as it is."""
    shape: tuple[int, ...] = getattr(getattr(policy, "action_space", None), "shape", None) or ()
    if len(shape) != 2 or not hasattr(policy, "predict"):
        return policy
    if shape[0] != settings.cells:
        raise ValueError(f"this model was built for a network of {shape[0]} cells, not of {settings.cells}")
    return _AllCells(policy)


class _AllCells:
    """A model of a whole network as a batched policy, which shows the spaces of one cell."""

    batched = True

    def __init__(self, model: Any) -> None:
        self._model = model
        self.is_neural = getattr(model, "is_neural", hasattr(model, "obs_to_tensor"))
        self.action_space = _of_one_cell(model.action_space)
        self.observation_space = _of_one_cell(getattr(model, "observation_space", None))

    def reset(self) -> None:
        reset_policy(self._model)

    def predict(self, obs: Any, **options: object) -> Any:
        return self._model.predict(obs, **accepted_options(self._model.predict, **options))


def _of_one_cell(space: object) -> Any:
    if isinstance(space, spaces.Dict):
        return spaces.Dict({key: _of_one_cell(part) for key, part in space.items()})
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(space.nvec[0])
    if not isinstance(space, spaces.Box):
        return space
    if len(space.shape) < 2:
        raise ValueError(
            "this model reads a whole network's observation flattened. Score a function with batched = True "
            "that flattens it and then calls the model"
        )
    return spaces.Box(space.low[0], space.high[0], dtype=space.low.dtype.type)
