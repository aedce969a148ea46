"""A response's frequency curve under every replicate.

Each replicate gets weighted events of its own. That leaves an error of a few per cent in its
chances, which is independent from one to the next and far smaller than their spread.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mvplug._base.arrays import Array
from mvplug.joint import kinds, weighted_events
from mvplug.joint.law import Joint
from mvplug.joint.responses import Problem
from mvplug.registry.criteria import Response

_MEMBERS_A_CHUNK = 100


def replicate_responses(
    stacks: Sequence[Joint], response: Response, periods: Array, levels: Array
) -> tuple[Array, Array]:
    """Each replicate's levels (B, periods) at some periods, and its periods (B, levels)."""
    rng, at_periods, at_levels = np.random.default_rng(0), [], []
    for stack in _chunks(stacks):
        events = weighted_events.draw(stack, 512 if stack.dim <= 2 else 2048, rng)
        # The estimate has shown that the events without a response do not matter.
        values = Problem(stack, response).at(events.point)
        chances = kinds.chance_per_event(np.tile(periods, (len(values), 1)), stack.interarrival)
        at_periods.append(weighted_events.levels_at(values, events.weights, chances))
        above = weighted_events.chance_above(
            values[:, None], events.weights[:, None], levels[:, None]
        )
        at_levels.append(stack._years(np.minimum(above, 1)))
    return np.concatenate(at_periods), np.concatenate(at_levels)


def _chunks(stacks: Sequence[Joint]) -> Iterator[Joint]:
    for stack in stacks:
        rows = np.arange(stack.stack_size or 1)
        for part in np.array_split(rows, -(-len(rows) // _MEMBERS_A_CHUNK)):
            yield stack.stack_members(part)
