"""SOAP (Vyas and others, 2024): Adam in the eigenbases of each weight matrix's gradients.

It also moves along the directions in which gradients are small but steady, which Adam on the weights
themselves hardly does. Its state is plain tensors, so a checkpoint can hold it.
"""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.optim import Optimizer

_MOMENTUM, _SQUARES, _COVARIANCES = 0.9, 0.98, 0.99  # what each running mean keeps at a step
_STEPS_PER_BASIS, _RAMP_STEPS = 25, 100
_DAMPING = 0.02  # of the mean size of a gradient's entries


class Soap(Optimizer):
    def __init__(self, parameters: Iterable[Tensor], lr: float) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    direction = _direction(parameter.grad.reshape(len(parameter), -1), self.state[parameter])
                    parameter -= group["lr"] * direction.view_as(parameter)


def _direction(gradient: Tensor, state: dict[str, Tensor]) -> Tensor:
    if not state:
        state |= {"step": torch.zeros(()), "mean": 0 * gradient, "squares": 0 * gradient}
        state |= {"rows": gradient @ gradient.T, "columns": gradient.T @ gradient}
    step = int(state["step"].add_(1))
    state["rows"].addmm_(gradient, gradient.T, beta=_COVARIANCES)
    state["columns"].addmm_(gradient.T, gradient, beta=_COVARIANCES)
    if step < _STEPS_PER_BASIS or step % _STEPS_PER_BASIS == 0:
        state["left"], state["right"] = _eigenvectors(state["rows"]), _eigenvectors(state["columns"])
    left, right = state["left"], state["right"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["squares"].lerp_((left.T @ gradient @ right).square(), 1 - _SQUARES)
    sizes = (state["squares"] / (1 - _SQUARES**step)).sqrt()
    rotated = left.T @ state["mean"] @ right / (sizes + _DAMPING * sizes.mean() + 1e-12)
    return min(step / _RAMP_STEPS, 1) * left @ rotated @ right.T


def _eigenvectors(covariance: Tensor) -> Tensor:
    """Eigenvectors in double precision on the CPU: single may not converge, and a device may lack double."""
    return torch.linalg.eigh(covariance.cpu().double())[1].to(covariance).contiguous()
