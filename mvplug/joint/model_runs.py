"""A response that is too costly to call: a few events to run, and a surface through the results."""

import os
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy.special import ndtri

from mvplug._base.arrays import Array, frame
from mvplug._base.checks import check_choice, check_count, check_number
from mvplug._base.errors import InputError
from mvplug.joint import kinds, weighted_events
from mvplug.reading.tables import read_table
from mvplug.registry.criteria import Response
from mvplug.samples.containers import as_dataframe

if TYPE_CHECKING:
    from mvplug.joint.law import Joint

_LEFT_OUT = 0.1  # the chance of the events beyond the runs, as a share of the longest period's
_MILD = -0.3  # in normal scores: an event that is below this in every variable tests nothing
_NEIGHBOURS = 8


def events_to_run(joint: "Joint", size: int, longest: float) -> Any:
    """See `Joint.events_to_run`. Each event is the farthest from those before it."""
    check_count(size, "size, the number of runs,", _fewest(joint.dim))
    chance = kinds.chance_per_event(check_number(longest, "longest"), joint.interarrival)
    events = weighted_events.draw(joint, 2**14, np.random.default_rng(0))
    scores = ndtri(events.point.u)
    density = joint.copula._logpdf(events.point) - (scores**2).sum(axis=0) / 2
    floor = -weighted_events.levels_at(-density, events.weights, np.array([_LEFT_OUT * chance]))
    sides = np.where(np.isin(joint.names, joint.lower), -1, 1)[:, None]
    kept = (density >= floor) & ((sides * scores).max(axis=0) > _MILD)
    scores, points = scores[:, kept].T, joint._quantiles(events.point[:, kept])
    chosen, distances = [int((scores**2).sum(axis=1).argmin())], np.full(len(scores), np.inf)
    while len(chosen) < min(size, len(scores)):
        distances = np.minimum(distances, ((scores - scores[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distances.argmax()))
    points = np.unique(points[chosen], axis=0)
    table = frame(
        {"run": 1 + np.arange(len(points)), **dict(zip(joint.names, points.T, strict=True))}
    )
    table.attrs["units"] = dict(joint.units)
    return table


def response_from_runs(joint: "Joint", table: Any, column: str | None) -> Response:
    """See `Joint.response_from_runs`."""
    table = read_table(table) if isinstance(table, str | os.PathLike) else as_dataframe(table)
    units = table.attrs.get("units", {})
    for name in joint.names:
        check_choice(name, list(table.columns), "column of the runs for the variable")
        if units.get(name, unit := joint.units.get(name)) != (unit or units.get(name)):
            raise InputError(
                f"The runs have {name} in {units[name]}, and the law in {unit}. Convert them."
            )
    others = [n for n in table if n not in (*joint.names, "run") and not str(n).endswith("_unit")]
    if column is None and len(others) != 1:
        raise InputError(
            "The table of runs needs one column of results beside the variables, and has "
            f"{', '.join(map(str, others)) or 'none'}. Add it, or remove the others."
        )
    column = check_choice(others[0] if column is None else column, others, "column of results")
    import pandas as pd

    numbers = table[[*joint.names, column]].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if (bad := ~np.isfinite(numbers).all(axis=1)).any():
        raise InputError(
            f"Row {bad.argmax() + 1} of the runs lacks a number ({bad.sum()} rows do). Fill it in. "
            "A run that failed is often a severe one, so remove it only if it is not."
        )
    points, results = numbers[:, :-1], numbers[:, -1]
    if len(np.unique(points, axis=0)) < max(len(points), _fewest(joint.dim)):
        raise InputError(
            f"The runs must be at least {_fewest(joint.dim)} events, each listed once; the table "
            f"has {len(np.unique(points, axis=0))} in {len(points)} rows."
        )
    surface = _Surface.through(joint.names, points, results)
    return Response(column, surface, unit=units.get(column, ""), error=surface.error)


def _fewest(dim: int) -> int:
    return max(10, (dim + 1) * (dim + 2) // 2 + 2)


@attrs.frozen(eq=False)
class _Surface:
    """A cubic polyharmonic spline, with the error on each run if that is left out."""

    names: tuple[str, ...]
    points: Array
    results: Array
    power: float
    floor: float | None
    spline: Any
    misses: Array

    @classmethod
    def through(cls, names: tuple[str, ...], points: Array, results: Array) -> "_Surface":
        """On whichever scales predict the left-out runs best.

        Positive variables may be raised to a power. Results may be logarithms of the height above a
        floor, which suits those that span orders of magnitude.
        """
        from scipy.interpolate import RBFInterpolator

        spread, rows = np.median(results) - results.min(), np.arange(len(points))

        def fitted(power: float, floor: float | None) -> "_Surface":
            x = _scaled(points, points, power)
            y = results if floor is None else np.log(results - floor)
            others = (RBFInterpolator(x[rows != i], y[rows != i], kernel="cubic") for i in rows)
            guesses = np.array([spline(x[i : i + 1])[0] for i, spline in enumerate(others)])
            spline, misses = (
                RBFInterpolator(x, y, kernel="cubic"),
                results - _result(guesses, floor),
            )
            return cls(names, points, results, power, floor, spline, misses)

        floors = [None, *[results.min() - spread / 4] * bool(spread > 0)]
        heights = results - results.min() + (spread or 1)
        try:
            trials = [fitted(power, floor) for power in (0.0, 0.5, 1.0) for floor in floors]
        except (np.linalg.LinAlgError, ValueError):
            raise InputError(
                "The runs lie on a line, so no surface follows from them. Vary each variable."
            ) from None
        return min(trials, key=lambda own: np.mean((own.misses / heights) ** 2))

    def __call__(self, points: Array, joint: Any) -> Array:
        if joint.names != self.names:
            raise InputError(
                f"The runs are of {', '.join(self.names)}. Use a law of those, in that order."
            )
        return _result(self.spline(_scaled(points, self.points, self.power)), self.floor)

    def error(self, level: float) -> float:
        """Twice the root mean square miss among the runs whose results are nearest to the level."""
        if not self.results.min() <= level <= self.results.max():
            raise InputError(
                f"The runs' results are {self.results.min():.6g} to {self.results.max():.6g}, "
                f"and say nothing of {level:.6g}. Run more events, for a longer return period."
            )
        nearest = np.argsort(np.abs(self.results - level))[:_NEIGHBOURS]
        return float(2 * np.sqrt(np.mean(self.misses[nearest] ** 2)))


def _result(y: Array, floor: float | None) -> Array:
    return y if floor is None else np.asarray(floor + np.exp(np.minimum(y, 700)))


def _scaled(points: Array, runs: Array, power: float) -> Array:
    """On a scale on which the runs have a spread of 1. Power 0 stands for the logarithm."""

    def raised(x: Array) -> Array:
        floor = np.maximum(runs.min(axis=0), 1e-300) / 10
        bent = np.maximum(x, floor) ** power if power else np.log(np.maximum(x, floor))
        return np.where(runs.min(axis=0) > 0, bent, x)

    return np.asarray(
        (raised(points) - raised(runs).mean(axis=0)) / np.maximum(raised(runs).std(axis=0), 1e-300)
    )
