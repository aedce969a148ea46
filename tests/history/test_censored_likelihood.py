"""Censored likelihoods against SciPy's laws and against integrals of the density."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import mvplug as mv
from mvplug.inference.likelihood import JointLikelihood, joint_log_terms
from mvplug.margins.likelihood import MarginLikelihood, log_terms

INF = np.inf
KINDS = [(0.4, 0.4), (-INF, 0.3), (0.8, INF), (-0.2, 1.1), (-INF, INF)]


def test_a_batch_of_margins_agrees_with_scipy():
    rng = np.random.default_rng(1)
    low, high = np.array([*KINDS, (1.5, 1.5), (-INF, 0.1)])[rng.integers(7, size=(12, 6))].T
    vectors = np.column_stack([rng.normal(0, 0.1, 6), rng.uniform(1, 2, 6), np.full(6, -0.1)])
    stack = mv.margin("gev", loc=0, scale=1, k=0).with_vector(vectors)
    law = stats.genextreme(vectors[:, 2:], vectors[:, :1], vectors[:, 1:2])
    terms = np.log(np.where(low == high, law.pdf(low), law.cdf(high) - law.cdf(low)))
    assert log_terms(stack, low, high) == pytest.approx(terms)
    assert MarginLikelihood(low, high)(stack) == pytest.approx(terms.sum(axis=1))
    rows = np.array([4, 1, 1])
    chosen = MarginLikelihood(low, high)(stack.stack_members(rows), rows)
    assert chosen == pytest.approx(terms.sum(axis=1)[rows])
    assert MarginLikelihood(low[2], high[2])(stack)[2] == pytest.approx(terms[2].sum())


def integrated(joint, row):
    """The density, integrated over the row's intervals by Gauss's rule."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    axes = []
    for low, high in np.clip(row, -7, 7):
        half = (high - low) / 2
        axes.append((low + half * (1 + nodes), half * weights) if half else ([low], [1.0]))
    points, sizes = (np.stack(np.meshgrid(*part), axis=-1) for part in zip(*axes, strict=True))
    return np.log((joint.pdf(points) * sizes.prod(axis=-1)).sum())


@pytest.mark.parametrize(
    "copula",
    [
        mv.copula("gumbel", theta=1.6),
        mv.copula("clayton", theta=0.7).reflect(0),
        mv.copula("frank", theta=3, dim=3),
        mv.copula("gaussian", rho=0.4, dim=3),
    ],
    ids=repr,
)
def test_every_pattern_of_a_row_is_an_integral_of_the_density(copula):
    joint = mv.Joint(copula, [mv.margin("normal", loc=0.1 * j, scale=1) for j in range(copula.dim)])
    rows = np.array(list(product(KINDS, repeat=copula.dim)))[:: 1 if copula.dim == 2 else 4]
    right = np.array([integrated(joint, row) for row in rows])
    low, high = rows[..., 0], rows[..., 1]
    assert joint_log_terms(joint, low, high) == pytest.approx(right, abs=2e-4)
    stack = mv.Joint(copula.with_vector(np.tile(copula.to_vector(), (3, 1))), joint.margins)
    twice = JointLikelihood(np.tile(low, (2, 1)), np.tile(high, (2, 1)))(stack)
    assert twice == pytest.approx([2 * right.sum()] * 3, abs=2e-3)
