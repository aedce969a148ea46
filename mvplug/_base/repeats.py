"""Messages that differ only in a name or a number, as one line."""

import re
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import pairwise

_FEWEST = 3  # two messages are easier to read than their summary
_ALIKE = 0.8  # the share of their words that two messages of one kind have in common
_LONGEST = 1500  # characters for the cases; beyond this each varying part is listed once
_MOST_NAMES = 50
_VALUE = re.compile(r"\d|^'.*'\W*$")


def summarised(messages: Iterable[str]) -> list[str]:
    """The messages in order, with each kind that comes three times or more in one line.

    That line is the first of the kind in full, followed by the words in which the others differ.
    """
    kinds: list[tuple[SequenceMatcher[str], list[str]]] = []
    by_shape: dict[tuple[str, ...], list[str]] = {}
    distinct = list(dict.fromkeys(messages))
    for message in distinct:
        shape = _shape(message)
        if shape not in by_shape:
            members = next((found for matcher, found in kinds if _alike(matcher, shape)), None)
            if members is None:
                kinds.append((SequenceMatcher(None, (), shape, autojunk=False), members := []))
            by_shape[shape] = members
        by_shape[shape].append(message)
    lines = dict(zip(distinct, distinct, strict=True))
    for _, members in kinds:
        if len(members) >= _FEWEST:
            lines[members[0]] = _in_one_line(members)
            for message in members[1:]:
                del lines[message]
    return list(lines.values())


def _shape(message: str) -> tuple[str, ...]:
    """The words, with one mark for each run of numbers and quoted names."""
    words = " ".join("#" if _VALUE.search(word) else word for word in message.split())
    return tuple(re.sub(r"#( #)+", "#", words).split())


def _alike(matcher: "SequenceMatcher[str]", shape: Sequence[str]) -> bool:
    matcher.set_seq1(shape)
    return matcher.quick_ratio() >= _ALIKE and matcher.ratio() >= _ALIKE


def _in_one_line(messages: list[str]) -> str:
    first, *others = cases = _varying_parts([message.split() for message in messages])
    lead = f"{messages[0]} The same goes for {len(others)} more"
    listed = "; ".join(" … ".join(case) for case in others)
    if len(listed) <= _LONGEST:
        return f'{lead}, with these in place of "{" … ".join(first)}": {listed}.'
    parts = [list(dict.fromkeys(values)) for values in zip(*cases, strict=True)]
    changes = (f'"{values[0]}" is also {_some(values[1:])}' for values in parts if values[1:])
    return f"{lead}, in which {'; '.join(changes)}."


def _varying_parts(messages: list[list[str]]) -> list[list[str]]:
    """For each message, what stands between the words that all of them share."""
    matcher, places = SequenceMatcher(None, [""], messages[0], autojunk=False), []
    for words in messages:
        matcher.set_seq1(words)
        blocks = matcher.get_matching_blocks()
        own = {first + k: start + k for start, first, size in blocks for k in range(size)}
        places.append(own | {-1: -1, len(messages[0]): len(words)})
    shared = sorted(set(places[0]).intersection(*places[1:]))
    varying = [(a, b) for a, b in pairwise(shared) if any(own[b] > own[a] + 1 for own in places)]
    return [
        [" ".join(words[own[a] + 1 : own[b]]).strip("().,:;") or "-" for a, b in varying]
        for words, own in zip(messages, places, strict=True)
    ]


def _some(values: list[str]) -> str:
    """Names in full, up to a limit; many measurements by their range."""
    measured = all(re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", v) and v.count(".") < 2 for v in values)
    if len(values) > 5 and measured and any("." in value for value in values):
        ordered = sorted((value for value in values if value.strip("-.")), key=float)
        return f"{ordered[0]} to {ordered[-1]}"
    more = len(values) - _MOST_NAMES
    return ", ".join(values[:_MOST_NAMES]) + f" and {more} others" * (more > 0)
