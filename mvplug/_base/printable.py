"""Users' text, made fit to show."""

import re

# Control characters, the marks that reverse the direction of text, and undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text on one line, with an escape sequence for whatever a terminal would act on."""
    return _UNPRINTABLE.sub(
        lambda found: " " if found[0] in "\t\r\n" else ascii(found[0])[1:-1], text
    )
