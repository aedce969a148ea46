"""Each citation by author and year has its entry in the bibliography."""

import calendar
import re

from support import ROOT

BIBLIOGRAPHY = ROOT / "docs" / "bibliography.md"
NAME = r"(?:De |Ben |González |Presedo )?[A-Z][a-zà-ž]+(?:[A-Z][a-z]+)?"
CITATION = re.compile(
    rf"\b({NAME}(?:(?:, {NAME})* and {NAME}| et al\.| and others)?)(?:'s)? \(?"
    r"((?:19[3-9]|20[0-2])\d(?:, (?:19|20)\d\d)*)(?![\d:/-]|\.\d)"
)
# Capitalised words that stand before a year without being anyone's name.
NOT_AUTHORS = {*calendar.month_name, *calendar.month_abbr}
NOT_AUTHORS |= {"After", "Before", "By", "From", "In", "Of", "Since", "The", "Until", "Year"}


def citations(text):
    """(authors, year) of each, even across the lines of a comment. "et al." ends the authors."""
    for authors, years in CITATION.findall(re.sub(r"\s*\n\s*(?:[#*] )?", " ", text)):
        names = re.split(r", | and | (?=et al)", authors.replace("and others", "et al."))
        if names[0] not in NOT_AUTHORS:
            yield from ((tuple(names), year) for year in years.split(", "))


def is_listed(citation, entries):
    names, year = citation
    of_that_year = [authors for authors, when in entries if when == year]
    if names[-1] == "et al.":
        return any(a[0] == names[0] and (len(a) > 2 or a == names) for a in of_that_year)
    # A word before the authors, as in "For Gumbel, Genest and Rivest", reads as one more.
    return any(names[-len(authors) :] == authors for authors in of_that_year)


def entries():
    heads = re.findall(r"^- (.+? \(\d{4}\))\.", BIBLIOGRAPHY.read_text("utf-8"), re.MULTILINE)
    return [citation for head in heads for citation in citations(head)]


def test_citations_are_recognised_and_unlisted_ones_refused():
    text = (
        "Brent's (1973) way (Chebana and\n    # Ouarda 2009, 2011), in May 2020 "
        "(Ghoudi et al. 1998; Brent 1999; Hosking and Made 1997; Genz et al. 1992)"
    )
    assert [is_listed(c, entries()) for c in citations(text)] == [True] * 4 + [False] * 3


def test_every_citation_has_an_entry():
    listed, missing = entries(), []
    paths = [ROOT / "README.md"]
    for folder in ("docs", "mvplug", "plugins", "examples", "benchmarks"):
        paths += (ROOT / folder).rglob("*")
    for path in paths:
        parts = set(path.relative_to(ROOT).parts)
        if path.suffix in (".md", ".py", ".pyx", ".pxd", ".h") and not parts & {"tests", "build"}:
            found = citations(path.read_text("utf-8")) if path != BIBLIOGRAPHY else ()
            missing += [(path.name, c) for c in found if not is_listed(c, listed)]
    assert missing == []
