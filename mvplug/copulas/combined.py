"""Copulas from copulas: mixtures, and Khoudraji's asymmetric ones."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.checks import as_probabilities
from mvplug._base.errors import InputError
from mvplug._core.elementary import exp, expm1, log
from mvplug.copulas import derived
from mvplug.copulas.base import Copula
from mvplug.copulas.composite import Composite
from mvplug.copulas.protocol import CopulaProtocol
from mvplug.families.parameters import Bounds, parameter
from mvplug.numerics.probability import BOTH_ABOVE, TINY, Probability, Quadrant

_SHARE = Bounds(0.0, 1.0, False, False, (0.0, 1.0))


def mixture(copulas: Sequence[Copula], weights: Sequence[float] | None = None) -> Copula:
    """The mixture C = w_1 C_1 + ... + w_k C_k (Nelsen 2006, section 3.2.4).

    Each event comes from one of the copulas, as floods may come from snowmelt or from rain.

    Parameters
    ----------
    copulas : sequence of Copula
        Two or more, with the same number of variables.
    weights : sequence of float, optional
        The chance of each; they sum to 1. By default they are equal.

    Returns
    -------
    Copula
        Given to a fit as the family, it has its weights and its copulas' parameters fitted. The
        last weight is what the others leave, so it is not among the `params`.

    Examples
    --------
    >>> import mvplug as mv
    >>> parts = [mv.copula("gumbel", theta=2), mv.copula("clayton", theta=1)]
    >>> mv.mixture(parts, weights=[0.3, 0.7]).params
    {'weight.0': 0.3, '0.theta': 2.0, '1.theta': 1.0}
    """
    parts = tuple(copulas) if isinstance(copulas, Sequence) else ()
    if len(parts) < 2 or not all(isinstance(part, Copula) for part in parts):
        raise InputError("A mixture needs a list of two or more copulas, as in mixture([c1, c2]).")
    if len(sizes := {part.dim for part in parts}) > 1:
        raise InputError(
            f"The copulas of a mixture need one number of variables, not {sorted(sizes)}. "
            "Give each the same dim."
        )
    equal = np.full(len(parts), 1 / len(parts))
    shares = equal if weights is None else as_probabilities(weights, "A weight")
    if shares.shape != equal.shape or abs(shares.sum() - 1) > 1e-9:
        raise InputError(
            f"Give a weight for each of the {len(parts)} copulas, with a sum of 1, not {weights!r}."
        )
    return Mixture(parts, tuple(shares[:-1].tolist()), dim=parts[0].dim)


def khoudraji(copula: Copula, shapes: Sequence[float] = (0.5, 0.5)) -> Copula:
    """Khoudraji's asymmetric copula, u^(1-a) v^(1-b) C(u^a, v^b) (Genest et al. 1998).

    Its scatter leans to one side of the diagonal, as where a high peak needs a large volume but a
    large volume needs no high peak. From the Gumbel copula it gives Tawn's.

    Parameters
    ----------
    copula : Copula
        C, of two variables.
    shapes : pair of float, default (0.5, 0.5)
        a and b, each from 0 to 1. With (1, 1) the result is C, and with either at 0 independence.

    Returns
    -------
    Copula
        Given to a fit as the family, it has its shapes and the parameters of C fitted.

    Examples
    --------
    >>> import mvplug as mv
    >>> model = mv.khoudraji(mv.copula("gumbel", theta=4), shapes=(0.9, 0.4))
    >>> model.cdf([[0.3, 0.6], [0.6, 0.3]]).round(4)
    array([0.2207, 0.2635])
    """
    if not isinstance(copula, Copula) or copula.dim != 2:
        raise InputError(
            "Khoudraji's construction needs a copula of two variables, such as mvplug.copula(...) "
            f"gives, not {copula!r}."
        )
    values = as_probabilities(shapes, "A shape")
    if values.shape != (2,):
        raise InputError(f"Give a shape for each of the two variables, not {shapes!r}.")
    return Khoudraji(copula, *values.tolist())


@attrs.frozen(repr=False)
class Mixture(Composite):
    """`shares` holds the weights of all the parts but the last."""

    name: ClassVar[str] = "mixture"
    max_dim: ClassVar[int] = 30

    parts: tuple[Copula, ...]
    shares: tuple[Any, ...]

    @property
    def weights(self) -> tuple[Any, ...]:
        """The chance of each part."""
        return (*self.shares, np.maximum(1 - sum(self.shares), 0.0))

    @property
    def params(self) -> dict[str, Any]:
        own = {f"weight.{i}": share for i, share in enumerate(self.shares)}
        numbered = enumerate(self.parts)
        return own | {f"{i}.{key}": x for i, part in numbered for key, x in part.params.items()}

    @property
    def is_exchangeable(self) -> bool:  # type: ignore[override]
        return all(part.is_exchangeable for part in self.parts)

    @property
    def _label(self) -> str:
        return " + ".join(part._label for part in self.parts)

    def __repr__(self) -> str:
        return f"mixture({list(self.parts)!r}, weights={np.array(self.weights).tolist()})"

    @property
    def stack_size(self) -> int | None:
        return len(self.shares[0]) if isinstance(self.shares[0], np.ndarray) else None

    def _own_bounds(self) -> list[Bounds]:
        return [_SHARE] * len(self.shares)

    def _own_vector(self) -> Array:
        return np.hstack(self.shares)

    def _with_own(self, own: Array) -> Self:
        return self.with_fields(shares=tuple(own.tolist() if own.ndim == 1 else own.T[..., None]))

    def _own_box(self) -> tuple[Array, Array]:
        lower, upper = _SHARE.to_free(np.outer([0, 1], np.ones(len(self.shares))))
        return lower, upper

    def _own_to_box(self, own: Array) -> Array:
        """Each weight as a fraction of what the earlier ones leave, which makes the range a box."""
        return np.minimum(own / np.maximum(1 - own.cumsum(axis=-1) + own, TINY), 1)

    def _own_from_box(self, fractions: Array) -> Array:
        weights = fractions.copy()
        weights[..., 1:] *= np.cumprod(1 - fractions[..., :-1], axis=-1)
        return weights

    def _mean(self, of_part: Callable[[Copula], Any]) -> Array:
        pairs = zip(self.weights, self.parts, strict=True)
        return np.asarray(sum(weight * of_part(part) for weight, part in pairs))

    def precise_probability(self, point: Probability, above: Quadrant) -> Array:
        return self._mean(lambda part: part._probability(point, above))

    def _rough_probability(self, point: Probability, above: Quadrant = 0) -> Array:
        return self._mean(lambda part: part._rough_probability(point, above))

    def precise_complement(self, point: Probability, above: Quadrant) -> Array:
        return self._mean(lambda part: part._complement(point, above))

    def precise_logpdf(self, point: Probability) -> Array:
        pairs = zip(self.weights, self.parts, strict=True)
        logs = np.array([log(weight) + part._logpdf(point) for weight, part in pairs])
        largest = np.maximum(logs.max(axis=0), -1e300)
        return largest + log(exp(logs - largest).sum(axis=0))

    def precise_conditional(self, point: Probability, given: int, upper: bool) -> Array:
        return self._mean(lambda part: part._conditional(point, given, upper))

    @property
    def _draws(self) -> int:
        return 1 + max(part._draws for part in self.parts)

    def transform_uniforms(self, uniforms: Array) -> Array:
        """The last uniform picks the part."""
        picked = sum(uniforms[-1] > limit for limit in np.cumsum(self.shares, axis=0))
        u = np.empty((self.dim, *uniforms.shape[1:]))
        for k, part in enumerate(self.parts):
            if (chosen := np.asarray(picked == k)).any():
                own = uniforms[: part._draws, chosen, None]
                u[:, chosen] = part._at_each(chosen)._sample(own)[..., 0]
        return u

    def _derive_rho(self) -> Array:
        return self._mean(lambda part: part._rho())

    def corner_dependence(self, above: Quadrant) -> float:
        return float(self._mean(lambda part: part._corner(above)))

    def pair_copula(self, i: int, j: int) -> CopulaProtocol:
        return self.with_fields(parts=tuple(part.pair_copula(i, j) for part in self.parts), dim=2)

    def _is_singular(self) -> bool:
        return any(part._is_singular() for part in self.parts)

    def _may_be_singular(self) -> bool:
        return any(part._may_be_singular() for part in self.parts)


@attrs.frozen(repr=False)
class Khoudraji(Composite):
    """The law of U = max(X^(1/a), P^(1/(1-a))) and likewise V, with (X, Y) from the base.

    P and its fellow Q are independent uniforms. Every formula here is a sum of positive terms.
    """

    name: ClassVar[str] = "khoudraji"

    base: Copula
    a: float = parameter(lower=0, upper=1, search=(0, 1))
    b: float = parameter(lower=0, upper=1, search=(0, 1))

    @property
    def _label(self) -> str:
        return f"khoudraji({self.base._label})"

    def __repr__(self) -> str:
        return f"khoudraji({self.base!r}, shapes=({self.a!r}, {self.b!r}))"

    def _split(self, point: Probability) -> tuple[Probability, Array]:
        """The base's point (u^a, v^b), and the logarithms of u^(1-a) and v^(1-b)."""
        whole = log(np.maximum(point.u, TINY)) if point._ubar is None else -point.interior().depth
        own = np.stack([self.a * whole[0], self.b * whole[1]])
        return Probability(exp(own), -expm1(own)), whole - own

    def precise_probability(self, point: Probability, above: Quadrant) -> Array:
        inner, logs = self._split(point)
        total = exp(logs[0] + logs[1]) * self.base._probability(inner, above)
        if above == 0:
            return total
        # A variable may also lie above by its independent part, whatever the base does.
        (p, q), (pbar, qbar) = exp(logs), -expm1(logs)
        if above == BOTH_ABOVE:
            return total + pbar * qbar + pbar * q * inner.ubar[1] + p * qbar * inner.ubar[0]
        return total + (pbar * q * inner.u[1] if above == 1 else p * qbar * inner.u[0])

    def precise_complement(self, point: Probability, above: Quadrant) -> Array:
        return derived.complement(self, point, above)

    def precise_logpdf(self, point: Probability) -> Array:
        inner, base, a, b = self._split(point)[0].interior(), self.base, self.a, self.b
        x, y = inner.u
        return log(
            a * b * exp(base._logpdf(inner))
            + a * (1 - b) * base._conditional(inner, 0) / y
            + (1 - a) * b * base._conditional(inner, 1) / x
            + (1 - a) * (1 - b) * base._probability(inner) / x / y
        )

    def precise_conditional(self, point: Probability, given: int, upper: bool) -> Array:
        (inner, logs), shape, other = self._split(point), (self.a, self.b)[given], 1 - given
        inner = inner.interior()
        by_base = shape * self.base._conditional(inner, given, upper)
        alone = (1 - shape) * self.base._probability(inner, upper << other) / inner.u[given]
        found = exp(logs[other]) * (by_base + alone)
        return found - expm1(logs[other]) if upper else found

    @property
    def _draws(self) -> int:
        return self.base._draws + 2

    def transform_uniforms(self, uniforms: Array) -> Array:
        own, alone = log(self.base._sample(uniforms[:-2])), log(uniforms[-2:])
        with np.errstate(divide="ignore"):
            columns = zip(own, alone, (self.a, self.b), strict=True)
            return exp(np.stack([np.maximum(x / s, p / (1 - s)) for x, p, s in columns]))

    def _is_singular(self) -> bool:
        return self.base._is_singular()

    def _may_be_singular(self) -> bool:
        return self.base._may_be_singular()
