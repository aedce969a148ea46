"""Every public name tells of its parameters and its result, and has an example."""

import inspect
import re
import tomllib
import typing

import attrs
import pytest
from numpydoc.docscrape import NumpyDocString
from support import ROOT

import mvplug as mv
from mvplug.analysis.site.settings import SiteKeywords, SiteSettings
from mvplug.analysis.site.supplements import SUPPLEMENTS

# What mvplug calls on a family or a criterion. Authors of plugins find it in docs/plugins.md.
PROTOCOL = re.compile(
    r"precise_\w+|\w*stack_\w+|\w+_search_scale|search_\w+|match_\w+|\w+_vector|vector_fields"
    r"|with_fields|with_parameters|from_keywords|parameter_bounds|check_dim|transform_uniforms"
    r"|kendall_is_exact|equivalent_vine|corner_dependence|pair_copula|rank_likelihood"
    r"|level_function"
    r"|generator_is_monotone|estimate_parameters|fit_obstacle|fitted_loglik|multiplied_by"
    r"|has_infinite_mean|error_at|options_for|refusal|logit_\w+"
)
# Methods that only mvplug's own modules call.
INTERNAL = re.compile(
    r"Probability\.\w+|TwoSidedReplicates\.of|TwoSidedLaw\.(rate\w*|own_\w+|least_\w+|log_density)"
    r"|TwoSidedLaw\.in_sample"
)
# Users are given these, and do not construct them.
GIVEN = {*mv.results.__all__, "InputFile", "Observations", "Sample"}
# A family's constructor takes the parameters that it declares.
BASES = {"Composite", "Margin"}


def exports():
    for module in (mv, mv.plot, mv.study, mv.testing, mv.results):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                yield f"{module.__name__}.{name}", value


def methods():
    seen = set()
    for _, owner in exports():
        for base in owner.__mro__ if inspect.isclass(owner) else ():
            for name in vars(base) if base.__module__.startswith("mvplug") else ():
                label, value = f"{base.__name__}.{name}", getattr(owner, name, None)
                hidden = name[0] == "_" or PROTOCOL.fullmatch(name) or INTERNAL.fullmatch(label)
                if (
                    (inspect.isfunction(value) or inspect.ismethod(value))
                    and not hidden
                    and label not in seen
                ):
                    seen.add(label)
                    yield pytest.param((owner, base), value, id=label)


def keywords(function):
    """The names that a caller can give, with those of an unpacked TypedDict."""
    for parameter in inspect.signature(function).parameters.values():
        if typing.get_origin(parameter.annotation) is typing.Unpack:
            yield from typing.get_args(parameter.annotation)[0].__annotations__
        elif parameter.name != "self":
            yield parameter.name


def parsed(value):
    assert inspect.getdoc(value), "It has no docstring."
    return NumpyDocString(inspect.getdoc(value))


def check_parameters(value):
    doc = parsed(value)
    entries = [entry for entry in doc["Parameters"] + doc["Other Parameters"] if entry.desc]
    described = {name.strip(" *") for entry in entries for name in entry.name.split(",")}
    if value is mv.analyse_sites:  # it refers to these
        described |= set(SiteKeywords.__annotations__)
    assert set(keywords(value)) - described == set()
    assert described - set(keywords(value)) <= set(inspect.signature(value).parameters)


def check_returns(function):
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert parsed(function)["Returns"]


@pytest.mark.parametrize(("name", "value"), list(exports()), ids=[name for name, _ in exports()])
def test_export(name, value):
    doc, name = parsed(value), name.rpartition(".")[2]
    if inspect.isclass(value) and (issubclass(value, Exception) or name in GIVEN):
        return
    if name not in BASES:
        check_parameters(value)
    if inspect.isfunction(value):
        check_returns(value)
    assert doc["Examples"]


@pytest.mark.parametrize(("owners", "method"), list(methods()))
def test_method(owners, method):
    check_parameters(method)
    check_returns(method)
    if list(keywords(method)):
        shown = "\n".join(line for owner in owners for line in parsed(owner)["Examples"])
        assert parsed(method)["Examples"] or re.search(rf"\b{method.__name__}\(", shown)


def test_the_check_notices_a_parameter_that_is_missing_or_gone():
    def function(x, y=1):
        pass

    for names in ("x", "x, y, z"):
        function.__doc__ = f"Summary.\n\nParameters\n----------\n{names} : int\n    A number.\n"
        with pytest.raises(AssertionError):
            check_parameters(function)


def test_analyse_site_shows_every_keyword_that_it_takes():
    classes = [SiteSettings, *(supplement.options for supplement in SUPPLEMENTS.values())]
    taken = {field.alias for own in classes for field in attrs.fields(own)} - {"supplements"}
    assert set(SiteKeywords.__annotations__) == taken


def test_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert mv.__version__ == project["version"]
