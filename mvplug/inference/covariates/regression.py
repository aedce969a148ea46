"""The maximum of the likelihood for one part of a law, whatever the units of its covariates."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import attrs
import numpy as np

from mvplug._base.arrays import Array
from mvplug._base.errors import tolerating_nan
from mvplug.changing.forms import Form, Part
from mvplug.numerics.newton import finite_or_lowest, maximise

# `score(stack, spread)` gives the log-likelihood of each row. `spread` lays an array that has an
# entry for each row (n,), or for each row of several records (B, n), against the stack's members.
Spread = Callable[[Array], Array]
Score = Callable[[Any, Spread], Array]

_STEP = 1e-4
_FLAT = 0.01  # in standard errors: a longer Newton step shows that a search has merely stalled
_VALUES_A_CALL = 20_000  # keeps the temporaries in the cache


@attrs.frozen(eq=False, slots=False)
class Regression:
    """A form's likelihood in coordinates z, whose scales are near 1.

    Parameter j has the predictor origin_j + unit_j Z_j z_j, where the columns of Z_j are its
    constant and its covariates, centred and made orthonormal. With raw years and flows the
    likelihood is a narrow ridge, on which a search stops far short of the top.
    """

    form: Form
    values: Mapping[str, Array]  # the covariates of each row
    count: int  # of rows
    score: Score
    origin: Array
    units: Array
    lower: Any = -np.inf  # limits of z
    upper: Any = np.inf

    @cached_property
    def _blocks(self) -> list[tuple[slice, Array, Array]]:
        """For each parameter: its coordinates, unit Z' (q, n), and the map to coefficients."""
        blocks, first = [], 0
        for names, unit in zip(self.form.terms.values(), self.units, strict=True):
            design, back = np.ones((1, self.count)), np.eye(1 + len(names))
            if names:
                raw = np.array([self.values[name] for name in names])
                means = raw.mean(axis=1)
                centred = raw - means[:, None]
                moments = centred @ centred.T / self.count
                many = len(names) > 1
                back[1:, 1:] = (
                    np.linalg.inv(np.linalg.cholesky(moments)).T if many else moments**-0.5
                )
                back[0, 1:] = -means @ back[1:, 1:]
                design = np.concatenate([design, back[1:, 1:].T @ centred])
            blocks.append((slice(first, first + len(back)), unit * design, unit * back))
            first += len(back)
        return blocks

    @cached_property
    def basis(self) -> Array:
        """The derivatives (p, p) of the coefficients by z."""
        basis = np.zeros((self.form.size, self.form.size))
        for place, _, back in self._blocks:
            basis[place, place] = back
        return basis

    def coefficients(self, z: Array) -> Array:
        """The coefficients (..., p) in the user's units."""
        found = z @ self.basis.T
        found[..., [place.start for place, _, _ in self._blocks]] += self.origin
        return np.asarray(found)

    def nearest(self, predictors: Sequence[Any]) -> Array:
        """The z whose predictors are nearest to these: a number, or one for each row."""
        parts = zip(self._blocks, predictors, self.origin, self.units, strict=True)
        return np.concatenate(
            [(block[1] * (own - at)).mean(axis=1) / unit**2 for block, own, at, unit in parts]
        )

    def predictors(self, z: Array) -> list[Array]:
        """Each parameter's predictor (M, n) at points (M, p)."""
        pairs = zip(self._blocks, self.origin, strict=True)
        return [at + z[:, place] @ design for (place, design, _), at in pairs]

    def members(self, z: Array, records: Array | None = None) -> tuple[Any, Spread]:
        """The stack at points (M, p), with a member for each row too if the form changes."""
        shape, changes = (len(z), self.count), bool(self.form.slopes)

        def spread(cells: Array) -> Array:
            each = np.empty(shape, cells.dtype)
            each[:] = cells if cells.ndim == 1 else cells[records]
            return each.reshape(-1, 1) if changes else each

        if not self.form.size:
            return self.form.base, spread
        columns = [p.reshape(-1, 1) if changes else p[:, :1] for p in self.predictors(z)]
        return self.form.members(columns), spread

    def terms(self, z: Array, records: Array | None = None) -> Array:
        """The log-likelihood (M, n) of each row; point i is scored on record `records[i]`."""
        found, size = np.empty((len(z), self.count)), max(1, _VALUES_A_CALL // self.count)
        with np.errstate(all="ignore"), tolerating_nan():
            for first in range(0, len(z), size):
                some = slice(first, first + size)
                stack, spread = self.members(z[some], None if records is None else records[some])
                found[some] = self.score(stack, spread).reshape(-1, self.count)
        return found

    def loglik(self, z: Array, records: Array | None = None) -> Array:
        """The log-likelihood (M,); minus infinity where the point is impossible."""
        with np.errstate(invalid="ignore"):
            return finite_or_lowest(self.terms(z, records).sum(axis=1))

    def climb(self, starts: Array, *, xtol: float = 1e-6) -> tuple[Array, Array, Array]:
        """The maxima next to the starts, their values, and which searches converged."""

        def objective(records: Array, z: Array) -> Array:
            return self.loglik(z, records)

        return maximise(objective, starts, self.lower, self.upper, xtol=xtol)

    def fit(self, starts: Array) -> "PartFit | None":
        """The highest regular maximum next to any of the starts (s, p), if there is one."""
        if not self.form.size:
            return PartFit(self, np.empty(0), float(self.loglik(np.empty((1, 0)))[0]))
        z, values, converged = self.climb(starts)
        for row in np.argsort(-values):
            fit = PartFit(self, z[row], float(values[row]))
            if converged[row] and self.is_peak(fit):
                return fit
        return None

    def is_peak(self, fit: "PartFit") -> bool:
        """Is this a smooth peak, or one cut off by a limit? A search may also stall at an edge."""
        if fit.at_bound:
            return True
        scores, information = fit.derivatives
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
            return False
        gradient = scores.sum(axis=0)
        return bool(gradient @ np.linalg.solve(information, gradient) < _FLAT**2)


@attrs.frozen(eq=False, slots=False)
class PartFit:
    """A regression at its maximum z. `held` counts parameters that were estimated beforehand."""

    regression: Regression
    z: Array
    loglik: float
    held: int = 0

    @property
    def form(self) -> Form:
        return self.regression.form

    @property
    def aic(self) -> float:
        return 2 * (self.form.size + self.held) - 2 * self.loglik

    @cached_property
    def part(self) -> Part:
        return Part(self.form, self.regression.coefficients(self.z))

    @cached_property
    def by_row(self) -> Any:
        """The stack with a member for each row of the record."""
        return self.part.stack(self.regression.values, self.regression.count)

    @property
    def at_bound(self) -> bool:
        gaps = np.minimum(self.z - self.regression.lower, self.regression.upper - self.z)
        return bool((gaps < 1e-5).any())

    @cached_property
    def derivatives(self) -> tuple[Array, Array]:
        """Each row's gradient (n, p), and the observed information (p, p), by differences."""
        size, regression = len(self.z), self.regression
        centre = np.clip(self.z, regression.lower + 2 * _STEP, regression.upper - 2 * _STEP)
        first, second = np.array(list(combinations_with_replacement(range(size), 2))).T
        lines = np.eye(size)[first] + np.eye(size)[second] * (first != second)[:, None]
        terms = regression.terms(centre + _STEP * np.vstack([np.zeros(size), lines, -lines]))
        forward, backward = np.split(terms[1:], 2)
        with np.errstate(invalid="ignore"):
            along = np.empty((size, size))
            along[first, second] = (2 * terms[0] - forward - backward).sum(axis=1) / _STEP**2
            along[second, first] = along[first, second]
            own = np.diag(along)
            information = (along - own - own[:, None]) / 2 + np.diag(1.5 * own)
            return ((forward - backward)[first == second] / (2 * _STEP)).T, information

    @cached_property
    def covariance(self) -> Array:
        """That of z. Where a limit of the family cuts the peak off, the spread is held to 1."""
        if not len(self.z):
            return np.empty((0, 0))
        curvatures, axes = np.linalg.eigh(np.nan_to_num(self.derivatives[1], posinf=0, neginf=0))
        floor = 1.0 if self.at_bound else 1e-12
        return np.asarray(axes / np.maximum(curvatures, floor) @ axes.T)

    @property
    def influence(self) -> Array:
        """What each row (n, p) adds to the error of z."""
        if not len(self.z):
            return np.empty((self.regression.count, 0))
        return np.asarray(self.derivatives[0] @ self.covariance)

    def without(self, slopes: frozenset[tuple[str, str]]) -> "PartFit | None":
        """The fit of the same family with these slopes left out."""
        terms = {
            key: tuple(name for name in names if (key, name) not in slopes)
            for key, names in self.form.terms.items()
        }
        smaller = attrs.evolve(self.regression, form=attrs.evolve(self.form, terms=terms))
        near = smaller.nearest([p[0] for p in self.regression.predictors(self.z[None])])
        fit = smaller.fit(np.array([np.zeros(len(near)), near]))
        return fit and attrs.evolve(fit, held=self.held)
