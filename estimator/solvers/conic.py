"""An interior-point method for  minimise ‖b − Ax‖₂ + λ Σ |xᵢ|,  real or complex.

Coordinate descent stalls where the residual is zero; this does not. It works on the dual,

    maximise Re bᴴu   subject to   ‖u‖₂ ≤ 1,  |aᵢᴴu| ≤ λ,

a second-order cone program with one unknown for each row of A, so it is cheapest just where
samples are few. Steps use Nesterov–Todd scaling and Mehrotra's predictor and corrector.

A family of cones is a matrix with one cone (head, *tail) in each row: head ≥ ‖tail‖.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dpotrs

from estimator.arrays import Array, Reals
from estimator.kernels.cones import boost, excesses

_MAX_STEPS = 80


def _dots(left: Reals, right: Reals) -> Reals:
    dots: Reals = np.einsum("ij,ij->i", left, right)[:, None]
    return dots


def _radius(cones: Reals) -> Reals:
    """sqrt(head² − ‖tail‖²)"""
    head, tail = cones[:, :1], np.sqrt(_dots(cones[:, 1:], cones[:, 1:]))
    return np.sqrt((head - tail) * (head + tail))


class _Scaling:
    """The map W that takes multipliers z and slacks s to one point: W z = W⁻¹ s."""

    def __init__(self, slack: Reals, multiplier: Reals) -> None:
        slack_radius, multiplier_radius = _radius(slack), _radius(multiplier)
        unit_slack, mirrored = slack / slack_radius, multiplier / multiplier_radius
        length = np.sqrt(2 + 2 * _dots(unit_slack, mirrored))
        mirrored[:, 1:] *= -1
        self.axis = (unit_slack + mirrored) / length
        self.size = np.sqrt(slack_radius / multiplier_radius)
        self.point = boost(self.axis, multiplier, 1) * self.size
        self.radius = np.sqrt(slack_radius * multiplier_radius)

    def inverse(self, cones: Reals) -> Reals:
        unscaled: Reals = boost(self.axis, cones, -1) / self.size
        return unscaled

    def reach(self, direction: Reals) -> float:
        """One over the longest step from `point` that stays inside the cones."""
        seen = boost(self.point / self.radius, direction, -1) / self.radius
        reach = float(excesses(seen).max())
        if not math.isfinite(reach):  # Compiled loops do not heed `np.errstate`.
            raise FloatingPointError
        return reach

    def corrected_aim(self, slack_step: Reals, multiplier_step: Reals, centre: float) -> Reals:
        """Solve point ∘ (aim + point) = centre − slack_step ∘ multiplier_step (Jordan product)."""
        head = centre - _dots(slack_step, multiplier_step)
        tail = -slack_step[:, :1] * multiplier_step[:, 1:]
        tail -= multiplier_step[:, :1] * slack_step[:, 1:]
        point = self.point
        head = (point[:, :1] * head - _dots(point[:, 1:], tail)) / self.radius**2
        tail = (tail - head * point[:, 1:]) / point[:, :1]
        aim: Reals = np.concatenate([head, tail], axis=1) - point
        return aim


class _Program:
    """Two families of cones, in real numbers: one cone for each coefficient, and the unit ball."""

    def __init__(self, matrix: Array, target: Array, penalty: float) -> None:
        columns = matrix.T
        if matrix.dtype.kind == "c":
            parts = [np.ascontiguousarray(part).view(float) for part in (columns, 1j * columns)]
            self.basis: Reals = np.stack(parts, axis=1)
            self.target: Reals = np.ascontiguousarray(target).view(float)
        else:
            self.basis, self.target = np.ascontiguousarray(columns)[:, None], target
        count, width, size = self.basis.shape
        self.flat = self.basis.reshape(-1, size)
        self.penalty = penalty
        self.dual = np.zeros(size)
        self.multipliers = [np.zeros((count, 1 + width)), np.r_[2.0, self.target][None]]
        self.multipliers[0][:, 0] = 1 / (penalty * np.sqrt(count))

    def spread(self, dual: Reals) -> list[Reals]:
        """G u, where the slacks are (λ, 0) − G u and (1, 0) − G u."""
        cones = [np.zeros_like(family) for family in self.multipliers]
        cones[0][:, 1:] = (self.flat @ dual).reshape(len(self.basis), -1)
        cones[1][0, 1:] = dual
        return cones

    def gather(self, cones: list[Reals]) -> Reals:
        """Gᵀ z. Feasible multipliers give b: their tails are x and the residual."""
        gathered: Reals = cones[0][:, 1:].reshape(-1) @ self.flat + cones[1][0, 1:]
        return gathered

    def factorise(self, columns: _Scaling, ball: _Scaling) -> Reals:
        """The Cholesky factor of Gᵀ W⁻² G, in which each cone weighs (I + 2 w wᵀ) / size²."""
        tail = columns.axis[:, 1:]
        stretch = 2 / (1 + np.sqrt(1 + 2 * _dots(tail, tail)))
        roots = np.eye(tail.shape[1]) + (stretch * tail)[:, :, None] * tail[:, None, :]
        roots /= columns.size[:, :, None]
        scaled = roots * self.basis if tail.shape[1] == 1 else roots @ self.basis
        scaled = scaled.reshape(self.flat.shape)
        hessian = scaled.T @ scaled
        ball_tail, ball_weight = ball.axis[0, 1:], ball.size.item() ** -2
        hessian += np.outer(2 * ball_weight * ball_tail, ball_tail)
        hessian.flat[:: len(hessian) + 1] += ball_weight
        return np.linalg.cholesky(hessian).astype(np.float64, copy=False)

    def step(self) -> None:
        slacks = [-cones for cones in self.spread(self.dual)]
        slacks[0][:, 0], slacks[1][0, 0] = self.penalty, 1.0
        scalings = [_Scaling(s, z) for s, z in zip(slacks, self.multipliers, strict=True)]
        factor = self.factorise(*scalings)
        infeasibility = self.target - self.gather(self.multipliers)

        def direction(aims: list[Reals]) -> tuple[Reals, list[Reals], list[Reals], float]:
            pushed = self.gather([w.inverse(aim) for w, aim in zip(scalings, aims, strict=True)])
            dual = dpotrs(factor.T, infeasibility - pushed)[0]
            slack = [-w.inverse(g) for w, g in zip(scalings, self.spread(dual), strict=True)]
            multiplier = [aim - step for aim, step in zip(aims, slack, strict=True)]
            reach = max(w.reach(d) for w, d in zip(scalings * 2, slack + multiplier, strict=True))
            return dual, slack, multiplier, reach

        _, slack, multiplier, reach = direction([-w.point for w in scalings])
        mean_gap = sum(float(np.vdot(w.point, w.point)) for w in scalings) / (len(self.basis) + 1)
        centre = mean_gap * (1 - 1 / max(reach, 1)) ** 3
        dual, _, multiplier, reach = direction(
            [
                w.corrected_aim(s, z, centre)
                for w, s, z in zip(scalings, slack, multiplier, strict=True)
            ]
        )
        length = 1 / max(reach / 0.99, 1)
        self.dual += length * dual
        for family, w, step in zip(self.multipliers, scalings, multiplier, strict=True):
            family += length * w.inverse(step)

    def lower_bound(self) -> float:
        tails = self.spread(self.dual)[0]
        largest = np.sqrt(_dots(tails, tails).max()) / self.penalty
        return float(self.target @ self.dual / max(largest, np.linalg.norm(self.dual), 1e-300))


def iterates(matrix: Array, target: Array, penalty: float) -> Iterator[tuple[Array, float]]:
    """Yield ever better pairs of x and a lower bound, until rounding allows no further step."""
    program = _Program(matrix, target, penalty)
    for _ in range(_MAX_STEPS):
        try:
            with np.errstate(invalid="raise", divide="raise", over="raise"):
                program.step()
        except (FloatingPointError, np.linalg.LinAlgError):
            return
        x = program.multipliers[0][:, 1:].copy().view(matrix.dtype)[:, 0]
        yield x, program.lower_bound()
