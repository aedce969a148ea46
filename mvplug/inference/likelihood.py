"""The likelihood of a joint law, for rows whose values are exact, intervals or missing.

A row gives the derivative of the joint distribution function by its exact values, differenced
over its intervals. A missing value drops out. So an old flood of unknown volume gives the density
of its peak, and a quiet year gives F(threshold) of the peak's margin, with no copula in either.
"""

from itertools import product

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import tolerating_nan
from mvplug.copulas import derived
from mvplug.copulas.protocol import CopulaProtocol
from mvplug.joint.law import Joint
from mvplug.margins.base import Margin
from mvplug.margins.likelihood import grouped, impossible_if_nan, log_probability
from mvplug.numerics.probability import Probability
from mvplug.samples.observations import Observations

# What is known of one value. A pattern has one of these for each variable of a row.
_EXACT, _BELOW, _ABOVE, _BETWEEN, _MISSING = range(5)
Pattern = tuple[int, ...]


class JointLikelihood:
    """The log-likelihood of a record, or of a batch of them, under many joint laws."""

    def __init__(self, low: Array, high: Array) -> None:
        """From the limits (N, d) of one record, or (B, N, d) of a batch."""
        low, high = (side.reshape(-1, *side.shape[-2:]) for side in (low, high))
        self._groups = [
            (pattern, grouped(low, high, rows, merge=_EXACT not in pattern))
            for pattern, rows in _patterns(low, high)
        ]

    @classmethod
    def of(cls, known: Observations) -> "JointLikelihood":
        """That of a sample's observations."""
        return cls(known.low, known.high)

    def __call__(self, joint: Joint, rows: Array | None = None) -> Array:
        """A value for each member of a stack, -inf where it is impossible; (1,) for one law.

        With a batch, member i is scored on record `rows[i]`, by default on record i.
        """
        total = np.zeros(1)
        with np.errstate(all="ignore"), tolerating_nan():
            for pattern, whole in self._groups:
                group = whole.of(rows)
                total = total + group.total(_terms(joint, pattern, group.low, group.high))
        return impossible_if_nan(total)


def joint_log_terms(joint: Joint, low: Array, high: Array) -> Array:
    """The log-likelihood of each row (M, d), under one law or under its own of a stack of M."""
    terms = np.zeros(len(low))
    with np.errstate(all="ignore"), tolerating_nan():
        for pattern, rows in _patterns(low, high):
            laws = joint if rows.all() else joint.stack_members(rows)
            terms[rows] = _terms(laws, pattern, low[rows, None], high[rows, None])[:, 0]
    return impossible_if_nan(terms)


def _patterns(low: Array, high: Array) -> list[tuple[Pattern, Array]]:
    """Each pattern that occurs and says something, with a mask of its rows."""
    no_low, no_high = np.isinf(low), np.isinf(high)
    cases = [low == high, no_low & no_high, no_low, no_high]
    kinds = np.select(cases, [_EXACT, _MISSING, _BELOW, _ABOVE], _BETWEEN)
    shape = (_MISSING + 1,) * low.shape[-1]
    codes = np.ravel_multi_index(tuple(np.moveaxis(kinds, -1, 0)), shape)
    found = {code: tuple(map(int, np.unravel_index(code, shape))) for code in np.unique(codes)}
    return [(kind, codes == code) for code, kind in found.items() if set(kind) != {_MISSING}]


def _terms(joint: Joint, pattern: Pattern, low: Array, high: Array) -> Array:
    """The log-likelihood (B, m) of rows (B, m, d) that share a pattern; B may be 1 for a stack."""
    margins = list(joint.margins.values())
    known = [j for j, kind in enumerate(pattern) if kind != _MISSING]
    densities = sum(margins[j]._logpdf(low[..., j]) for j in known if pattern[j] == _EXACT)
    if len(known) == 1:
        (j,) = known
        exact = pattern[j] == _EXACT
        return np.asarray(
            densities if exact else log_probability(margins[j], low[..., j], high[..., j])
        )
    copula: CopulaProtocol = joint.copula
    if len(known) == 2 < joint.dim:
        copula = copula.pair_copula(*known)
    else:
        known = list(range(joint.dim))
    shape = np.broadcast_shapes(low.shape[:-1], (joint.stack_size or 1, 1))
    pattern = tuple(pattern[j] for j in known)
    ends = [
        _ends(margins[j], kind, low[..., j], high[..., j], shape)
        for j, kind in zip(known, pattern, strict=True)
    ]
    if set(pattern) == {_EXACT}:
        return np.asarray(densities + copula._logpdf(Probability.stack([e[0][1] for e in ends])))
    return np.asarray(densities + np.log(np.maximum(_over_corners(copula, pattern, ends), 0)))


def _ends(
    margin: Margin, kind: int, low: Array, high: Array, shape: tuple[int, ...]
) -> list[tuple[int, Probability]]:
    """The finite ends of a value's interval as probabilities, each with its sign."""
    if kind == _MISSING:
        return [(1, Probability(np.ones(shape), np.zeros(shape)))]
    signed = {_ABOVE: [(1, low)], _BETWEEN: [(1, high), (-1, low)]}.get(kind, [(1, high)])
    return [
        (sign, Probability(*(np.broadcast_to(p, shape) for p in margin._probabilities(end))))
        for sign, end in signed
    ]


def _over_corners(
    copula: CopulaProtocol, pattern: Pattern, ends: list[list[tuple[int, Probability]]]
) -> Array:
    """The copula, differentiated by the exact values and differenced over the intervals."""
    exact = [j for j, kind in enumerate(pattern) if kind == _EXACT]
    above = sum(1 << j for j, kind in enumerate(pattern) if kind == _ABOVE)
    if exact and len(pattern) > 2:  # these derivatives are known only for the quadrant below
        for j in (j for j, kind in enumerate(pattern) if kind == _ABOVE):
            end = ends[j][0][1]
            ends[j] = [(1, Probability(np.ones(end.u.shape), np.zeros(end.u.shape))), (-1, end)]
        above = 0
    total = np.zeros(1)
    for corner in product(*ends):
        signs, parts = zip(*corner, strict=True)
        point = Probability.stack(list(parts))
        if not exact:
            value = derived.bounded_probability(copula, point, above)
        elif len(exact) == 1:
            value = copula._conditional(point.interior(), exact[0], upper=bool(above))
        else:
            value = derived.partial(copula, point.interior(), exact)
        total = total + np.prod(signs) * value
    return total
