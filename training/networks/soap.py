"""SOAP (Vyas et al. 2024): Adam, run in the eigenbasis of each matrix's gradient covariances."""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _SMOOTHING = 0.93, 0.99
_OBSERVE_EVERY, _ROTATE_EVERY = 4, 60


class Soap:
    def __init__(self, parameters: Iterable[Tensor], weight_decay: float) -> None:
        self.states = [_State(parameter) for parameter in parameters]
        self.weight_decay = weight_decay
        self.steps = 0

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Apply the gradients and clear them."""
        self.steps += 1
        unbiased = (1 - _SMOOTHING**self.steps) ** 0.5 / (1 - _MOMENTUM**self.steps)
        early = self.steps < _ROTATE_EVERY
        for state in self.states:
            weights, gradient = state.weights, state.weights.grad
            assert gradient is not None
            if weights.ndim == 2:
                if early or self.steps % _OBSERVE_EVERY == 0:
                    state.observe(gradient)
                if self.steps in (1, 8, 24) or self.steps % _ROTATE_EVERY == 0:
                    state.rotate()
                weights.mul_(1 - rate * self.weight_decay)
            weights.sub_(state.direction(gradient), alpha=rate * unbiased)
            weights.grad = None


class _State:
    """A parameter's moments, kept in the rotated basis. Vectors are not rotated."""

    def __init__(self, weights: Tensor) -> None:
        self.weights = weights
        self.mean, self.square = torch.zeros_like(weights), torch.zeros_like(weights)
        sides = weights.shape if weights.ndim == 2 else ()
        self.covariances = [torch.zeros(size, size) for size in sides]
        self.bases = [torch.eye(size) for size in sides]

    def observe(self, gradient: Tensor) -> None:
        for covariance, side in zip(self.covariances, (gradient, gradient.T), strict=True):
            covariance.addmm_(side, side.T, beta=0.96)

    def rotate(self) -> None:
        """One power iteration on each side, carrying the moments over to the new bases."""
        turns = []
        for side, (covariance, basis) in enumerate(zip(self.covariances, self.bases, strict=True)):
            pushed = covariance @ basis / (covariance.trace() + 1e-30) + 1e-7 * basis
            order = (basis * pushed).sum(0).argsort(descending=True)
            self.bases[side] = torch.linalg.qr(pushed[:, order]).Q.contiguous()
            turns.append(self.bases[side].T @ basis)
        self.mean = turns[0] @ self.mean @ turns[1].T
        self.square = turns[0].square() @ self.square @ turns[1].square().T

    def direction(self, gradient: Tensor) -> Tensor:
        if self.bases:
            gradient = self.bases[0].T @ gradient @ self.bases[1]
        self.mean.lerp_(gradient, 1 - _MOMENTUM)
        self.square.mul_(_SMOOTHING).addcmul_(gradient, gradient, value=1 - _SMOOTHING)
        step = self.mean / self.square.sqrt().add_(1e-9)
        return self.bases[0] @ step @ self.bases[1].T if self.bases else step
