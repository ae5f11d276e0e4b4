"""L-BFGS and stochastic gradient descent on the loss of a log-linear quality.

Both work in the coordinates that `Loss.whitening` gives. So neither the scale of the features nor
their correlation slows them, and `tol` means the same on any data. A step of L-BFGS, or a pass of
SGD, costs O(n³) for each ground set of n items. L-BFGS (Liu and Nocedal 1989) is SciPy's, and the
step size of SGD follows AdaGrad (Duchi, Hazan and Singer 2011).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from dppfast.core.arrays import Floats
from dppfast.core.learning.quality_loss import GroundSet, Loss

# The whitening is recomputed after this many steps: soon at first, when the Hessian changes most.
_FIRST_STEPS = 4
_LATER_STEPS = 50
# SGD stops after this many passes in a row without progress.
_SGD_PATIENCE = 5


class Solution(NamedTuple):
    """The weights at which a solver stopped, its number of iterations, and whether it converged."""

    weights: Floats
    n_iter: int
    converged: bool


def _descend(loss: Loss, start: Floats, basis: Any, max_iter: int, tol: float) -> Solution:
    """Run L-BFGS over z, where the weights are start + basis @ z.

    Parameters
    ----------
    loss : Loss
        The function to minimise.
    start : ndarray of shape (n_features + 1,)
        The first weights. They are not changed.
    basis : ndarray or sparse array of shape (n_features + 1, n_directions)
        The directions in which the weights may move.
    max_iter : int
        The most steps to take.
    tol : float
        The run has converged when no entry of the gradient in z is above this.
    """

    def whitened(point: Floats) -> tuple[float, Floats]:
        value, gradient = loss(start + basis @ point)
        return value, gradient @ basis

    options = {"maxiter": max_iter, "gtol": tol, "ftol": 1e-14, "maxcor": 30, "maxls": 40}
    found = minimize(
        whitened, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    converged = found.success or np.abs(found.jac).max() <= tol
    return Solution(start + basis @ found.x, found.nit, bool(converged))


def lbfgs(loss: Loss, max_iter: int, tol: float) -> Solution:
    """Minimise until no entry of the whitened gradient is above `tol`."""
    weights, n_iter = loss.first_guess(), 0
    while True:
        budget = min(_LATER_STEPS if n_iter else _FIRST_STEPS, max_iter - n_iter)
        weights, steps, converged = _descend(loss, weights, loss.whitening(), budget, tol)
        n_iter += steps
        if converged or steps == 0 or n_iter >= max_iter:
            return Solution(weights, n_iter, converged)


def sgd(loss: Loss, max_iter: int, tol: float, seed: int) -> Solution:
    """Minimise by SGD, until several passes in a row lower the loss by less than `tol`.

    Each step uses one ground set. The step size is divided by the root of the sum of the squared
    gradients so far, and is halved after a pass that lowers the loss too little. The result of a
    pass is the mean of the weights after each of its steps.
    """
    generator = np.random.default_rng(seed)
    best = weights = loss.first_guess()
    basis = loss.whitening()
    transposed = basis.T.tocsr()
    lowest, rate, squares, stalled = loss(best)[0], 1.0, 1.0, 0
    for n_passes in range(1, max_iter + 1):
        mean = np.zeros_like(weights)
        for position in generator.permutation(len(loss.ground_sets)):
            gradient = transposed @ loss(weights, only=position)[1]
            squares += gradient @ gradient
            weights = weights - rate / np.sqrt(squares) * (basis @ gradient)
            mean += weights / len(loss.ground_sets)
        value = loss(mean)[0]
        stalled = 0 if value < lowest - tol else stalled + 1
        if value < lowest:
            best, lowest = mean, value
        if stalled == _SGD_PATIENCE:
            return Solution(best, n_passes, True)
        if stalled:
            rate /= 2
    return Solution(best, max_iter, False)


def match_mean_size(ground_sets: list[GroundSet], coef: Floats, tol: float) -> Solution:
    """Find the intercept with which a DPP draws as many items, on average, as were observed.

    That is also the most likely intercept for these coefficients.
    """
    loss = Loss(ground_sets, alpha=0.0, fixed_size=False)
    start = loss.first_guess()
    start[:-1] = coef
    n_chosen = sum(each.times_chosen.sum() for each in ground_sets)
    start[-1] -= sum(each.times_chosen @ each.features for each in ground_sets) @ coef / n_chosen
    basis = np.zeros((len(start), 1))
    basis[-1] = (4 * n_chosen / loss.n_subsets) ** -0.5
    return _descend(loss, start, basis, _LATER_STEPS, tol)
