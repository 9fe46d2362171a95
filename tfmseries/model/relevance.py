"""Bayesian regression in which each node's prior variance is learned from the data.

This is automatic relevance determination with MacKay's updates, pooled over neighbouring nodes.
Outliers are weighted down as under Student's t distribution.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from tfmseries.arrays import Floats

_ROUNDS = 5  # further ones change a cell's force by under 1%
_FLOOR = 0.04  # of the largest prior sd, so that the data can still show a load anywhere
_ACROSS = (0.25, 0.5, 1.0)  # a node's second force over its first: the least, at first, the most
_STUDENT = 5.0  # degrees of freedom
_MEDIAN_OF_CHI_SQUARED = 1.386  # with two degrees of freedom
_CLIPPED = 9.0  # a χ² with two degrees of freedom, which chance passes once in a hundred
_DETAIL = (0.05, 20.0)  # the range in which the variance of unresolved detail is scaled
_SHARPEST = 16.0  # times the usual variance of unresolved detail
_FEWEST_QUIET = 20  # samples, which give the level of the noise to a fifth
_INEXACT = 1e-3  # of the root mean square of the data; no operator is better than that


@dataclass(frozen=True, eq=False)
class Regression:
    """Data `[component × sample]` as `design` times the terms, plus noise.

    The terms are each node's first force, then each one's second, and then some others.
    """

    design: Floats
    data: Floats
    noise: Floats  # `[sample]`, a variance whose level is learned
    misfit: Floats  # `[sample]`, a further variance
    unresolved: (
        Floats  # `[sample, node]`, one for each unit of a node's own, whose level is learned too
    )
    neighbours: Floats  # `[node, node]`, the weights with which the variances are pooled
    other_sd: Floats  # the prior of the other terms
    constraints: Floats  # `[row, term]`, sums that are zero with unit sd


@dataclass(frozen=True, eq=False)
class Posterior:
    """The terms' posterior, whose covariance is `root.T @ root`, with a triangular `root`."""

    root: Floats
    design: Floats
    precision: Floats  # of each value
    log_evidence: float

    def mean(self, data: Floats) -> Floats:
        """Return the terms `[..., term]` that explain `data` `[..., value]`."""
        return (data * self.precision) @ self.design @ self.root.T @ self.root

    def leverage(self) -> Floats:
        """Return the share of each value that its own fit repeats, in single precision."""
        lower, columns = self.root.astype(np.float32), self.design.T.astype(np.float32)
        white = linalg.blas.strmm(1.0, lower, columns, lower=1, overwrite_b=1)
        return np.einsum("ij,ij->j", white, white) * self.precision

    def variance(self, rows: Floats) -> Floats:
        """Return the variance of each sum of the terms in `rows` `[sum, term]`."""
        return np.square(rows @ self.root.T).sum(axis=1)


def learn(problem: Regression, node_sd: Floats) -> Posterior:
    """Learn the priors and the level of the noise, starting from `node_sd`."""
    nodes, data = node_sd.size, problem.data
    level, detail, outlying, (least, across, most) = 1.0, 1.0, np.ones(problem.noise.size), _ACROSS
    misfit = problem.misfit + _INEXACT**2 * np.mean(data**2)
    for remaining in range(_ROUNDS)[::-1]:
        unresolved = detail * problem.unresolved @ node_sd**2
        variance = level * problem.noise + misfit + unresolved
        prior_sd = np.r_[node_sd, across * node_sd, problem.other_sd]
        weights = np.tile(variance * outlying, 2) ** -0.5
        posterior = _posterior(problem, weights, prior_sd)
        if not remaining:
            break
        terms = posterior.mean(data)
        leverage = np.minimum(posterior.leverage(), 0.99)
        squares = np.square(data - problem.design @ terms) / (1 - leverage)
        scores = squares.reshape(2, -1).sum(axis=0) / variance
        if (quiet := 2 * level * problem.noise > variance).sum() > _FEWEST_QUIET:
            level *= float(np.median(scores[quiet])) / _MEDIAN_OF_CHI_SQUARED
        shares = np.square(unresolved / variance)
        excess = shares @ (np.minimum(scores, _CLIPPED) / 2 - 1) / (shares.sum() + 1)
        detail = float(np.clip(detail * np.exp(np.clip(2 * excess, -1, 1)), *_DETAIL))
        # A sharp adhesion moves a few beads far more than the mesh can, and those are no outliers.
        wild = scores * variance / (variance + _SHARPEST * unresolved)
        outlying = np.maximum((_STUDENT + wild) / (_STUDENT + 2), 1)
        # MacKay's update: the squares that the data show, over the number of values they determine.
        shown = np.square(terms / prior_sd)[: 2 * nodes].reshape(2, -1)
        determined = 1 - np.square(posterior.root).sum(axis=0) / prior_sd**2
        determined = determined[: 2 * nodes].reshape(2, -1)
        first, second = (shown.sum(axis=1) + 2) / (determined.sum(axis=1) + 2)
        across = float(np.clip(across * np.sqrt(second / first), least, most))
        power = problem.neighbours @ (shown.sum(axis=0) * node_sd**2)
        node_sd = np.sqrt(power / np.maximum(problem.neighbours @ determined.sum(axis=0), 1e-12))
        node_sd = np.maximum(node_sd, _FLOOR * node_sd.max())
    return posterior


def _posterior(problem: Regression, weights: Floats, prior_sd: Floats) -> Posterior:
    white, data = problem.design * weights[:, None], problem.data * weights
    constraints = problem.constraints * prior_sd
    prior = np.eye(prior_sd.size) + constraints.T @ constraints
    normal = white.T @ white * np.outer(prior_sd, prior_sd) + prior
    factor = linalg.cholesky(normal, lower=True, check_finite=False)
    root = linalg.lapack.dtrtri(factor, lower=1)[0] * prior_sd
    left = data @ data - np.sum(np.square(root @ (data @ white)))
    of_prior = np.linalg.slogdet(np.eye(len(constraints)) + constraints @ constraints.T)[1] / 2
    volume = np.log(weights).sum() - np.log(factor.diagonal()).sum() + of_prior
    return Posterior(root, problem.design, weights**2, float(volume - left / 2))
