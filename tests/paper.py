"""The paper's two algorithms, line by line in NumPy: an independent answer, and a baseline."""

import numpy as np


def algorithm_1(rows, values, sweeps=1):
    """Online SPICE. The paper's h is the conjugate of a row."""
    p = rows.shape[1]
    gamma_matrix = np.zeros((p, p), rows.dtype)
    rho, theta, kappa = np.zeros(p, rows.dtype), np.zeros(p, rows.dtype), 0.0
    for n, (row, y) in enumerate(zip(rows, values, strict=True), start=1):
        h = row.conj()
        gamma_matrix += np.outer(h, h.conj())
        rho += h * y
        kappa += abs(y) ** 2
        eta = kappa + (theta.conj() @ gamma_matrix @ theta).real - 2 * (theta.conj() @ rho).real
        zeta = rho - gamma_matrix @ theta
        for _ in range(sweeps if n > 1 else 0):
            for i in range(p):
                beta = gamma_matrix[i, i].real
                alpha = eta + beta * abs(theta[i]) ** 2 + 2 * (np.conj(theta[i]) * zeta[i]).real
                gamma = abs(zeta[i] + beta * theta[i])
                spread = max(alpha * beta - gamma**2, 0.0)
                new = 0.0
                if np.sqrt(n - 1) * gamma > np.sqrt(spread):
                    radius = gamma / beta - np.sqrt(spread / (n - 1)) / beta
                    new = radius * (zeta[i] + beta * theta[i]) / gamma
                step = theta[i] - new
                eta += beta * abs(step) ** 2 + 2 * (np.conj(step) * zeta[i]).real
                zeta += gamma_matrix[:, i] * step
                theta[i] = new
    return theta


def algorithm_2(rows, values, penalty, sweeps=1):
    """Online LASSO, with `penalty(n)` as the paper's lambda."""
    p = rows.shape[1]
    gamma_matrix = np.zeros((p, p), rows.dtype)
    rho, theta = np.zeros(p, rows.dtype), np.zeros(p, rows.dtype)
    for n, (row, y) in enumerate(zip(rows, values, strict=True), start=1):
        gamma_matrix += np.outer(row.conj(), row)
        rho += row.conj() * y
        zeta = rho - gamma_matrix @ theta
        for _ in range(sweeps):
            for i in range(p):
                beta = gamma_matrix[i, i].real
                target = zeta[i] + beta * theta[i]
                new = max((2 * abs(target) - penalty(n)) / (2 * beta), 0) * np.sign(target)
                zeta += gamma_matrix[:, i] * (theta[i] - new)
                theta[i] = new
    return theta
