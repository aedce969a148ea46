"""Choosing a vine's trees and families, a tree at a time (Dissmann et al. 2013)."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import FitError, InputError, PluginError, tolerating_nan, warn
from mvplug._core.ranking import kendall_tau
from mvplug.copulas.base import Copula, Reflected, reflect
from mvplug.copulas.estimation import edge_records, fit_stack
from mvplug.copulas.named import as_template
from mvplug.copulas.vines.conditionals import Conditionals
from mvplug.copulas.vines.model import Vine, vine
from mvplug.copulas.vines.structure import Edge
from mvplug.numerics.probability import Probability
from mvplug.registry.catalogue import BUILT_IN, provider_of
from mvplug.registry.criteria import Estimator

_SYMMETRIC = ("independence", "frank", "gaussian", "student")  # a reflection gives nothing new


class _Choice(NamedTuple):
    score: float  # the penalty less the log-likelihood, half of AIC or BIC
    pair: Copula
    at_bound: bool


def select_vine(
    u: Array, families: Sequence[type[Copula] | Copula], estimator: Estimator, penalty: float
) -> tuple[Vine, bool]:
    """The vine for pseudo-observations (d, n), and whether an edge's fit stopped at a limit.

    Each edge takes the family with the highest likelihood, less `penalty` for each parameter.
    With three variables all three structures are compared in that way. With more, each tree is the
    one with the largest sum of |tau|.
    """
    dim = len(u)
    Vine.check_dim(dim)
    templates = [as_template(family, 2) for family in families]
    chosen: dict[Edge, _Choice] = {}
    laws = Conditionals.at((), (), Probability(u))
    nodes = [frozenset([i]) for i in range(dim)]
    for _ in range(dim - 1):
        edges = _possible_edges(nodes, chosen)
        records = np.stack([edge_records(laws.arguments(edge)) for edge in edges], axis=1)
        taus = np.nan_to_num(kendall_tau(*records))
        kept = list(range(len(edges))) if dim == 3 else _strongest_tree(edges, np.abs(taus))
        choices = _choose(records[:, kept], taus[kept], templates, estimator, penalty)
        chosen |= {edges[k]: choice for k, choice in zip(kept, choices, strict=True)}
        nodes = [edges[k].variables for k in kept]
        for k in kept:
            laws.add(edges[k], chosen[edges[k]].pair)
    if dim == 3:
        options = [
            [edge for edge in chosen if middle in (edge.given or edge.key)] for middle in range(3)
        ]
        best = min(options, key=lambda edges: round(sum(chosen[e].score for e in edges), 8))
        chosen = {edge: chosen[edge] for edge in best}
    model = vine({edge.key: choice.pair for edge, choice in chosen.items()})
    return model, any(choice.at_bound for choice in chosen.values())


def _possible_edges(nodes: list[frozenset[int]], earlier: dict[Edge, _Choice]) -> list[Edge]:
    """The edges that may join two of the last tree's edges: those that shared a node there."""
    shared, edges = {edge.variables for edge in earlier}, []
    for one, other in combinations(nodes, 2):
        if len(one ^ other) == 2 and (len(one) <= 2 or one & other in shared):
            first, second = sorted(one ^ other)
            edges.append(Edge(first, second, tuple(sorted(one & other))))
    return edges


def _strongest_tree(edges: list[Edge], strengths: Array) -> list[int]:
    """Kruskal's algorithm: take each edge, from the strongest down, unless it closes a circle."""
    groups: dict[frozenset[int], set[frozenset[int]]] = {}
    kept = []
    for k in np.argsort(-strengths, kind="stable").tolist():
        ends = [frozenset((variable, *edges[k].given)) for variable in edges[k].key[:2]]
        one, other = (groups.get(end, {end}) for end in ends)
        if one != other:
            groups |= dict.fromkeys(one | other, one | other)
            kept.append(k)
    return kept


def _choose(
    records: Array, taus: Array, templates: list[Copula], estimator: Estimator, penalty: float
) -> list[_Choice]:
    """The best family for each of the records (2, m, n). A family fits all of them at once."""
    best: list[_Choice | None] = [None] * len(taus)
    reason, any_fitted = "", False
    for template in templates:
        rows, masks = _reflections(template, taus)
        flips = (masks >> np.arange(2)[:, None] & 1).astype(bool)[..., None]
        u = edge_records(Probability(np.where(flips, 1 - records[:, rows], records[:, rows])))
        try:
            stack, ok, at_bound = fit_stack(template, u, estimator, u)
            with tolerating_nan():
                logliks = stack._logpdf(Probability(u)).sum(axis=-1)
        except (InputError, PluginError) as error:
            reason = str(error)
            if isinstance(error, PluginError):
                warn(reason)
            continue
        any_fitted |= bool(template.params)
        scores = penalty * len(template.to_vector()) - logliks
        if _is_built_in(template, "clayton"):  # below 0 it rules out a corner of the square
            ok = ok & (stack.to_vector()[:, 0] > 0)
        for k in np.flatnonzero(ok & np.isfinite(scores)):
            rival = best[rows[k]]
            if rival is None or scores[k] < rival.score - 1e-8:
                pair = reflect(stack.stack_members(k), int(masks[k]))
                if not pair._is_singular():
                    best[rows[k]] = _Choice(float(scores[k]), pair, bool(at_bound[k]))
    if None in best or (reason and not any_fitted):
        raise FitError(f"No family could be fitted to an edge of the vine. {reason}".strip())
    return [choice for choice in best if choice is not None]


def _reflections(template: Copula, taus: Array) -> tuple[Array, Array]:
    """The records and the reflections, as bit masks, with which a family is worth trying."""
    if isinstance(template, Reflected) or _is_built_in(template, *_SYMMETRIC):
        masks = np.zeros((len(taus), 1), dtype=int)
    elif _is_built_in(template, "gumbel", "clayton", "joe"):
        masks = np.where(taus[:, None] >= 0, [0, 3], [1, 2])
    else:
        masks = np.tile([0, 3, 1, 2], (len(taus), 1))
    return np.repeat(np.arange(len(taus)), masks.shape[1]), masks.ravel()


def _is_built_in(template: Copula, *names: str) -> bool:
    return template.name in names and provider_of(type(template)) == BUILT_IN
