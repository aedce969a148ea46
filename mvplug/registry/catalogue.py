"""What is registered, by whom, and look-up by name."""

import importlib
import os
import re
import threading
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

import attrs

from mvplug._base.checks import check_choice, suggestions
from mvplug._base.errors import InputError, PluginError, warn
from mvplug.families.base import Family
from mvplug.families.formulas import providers
from mvplug.registry.criteria import Criterion, Estimator, Norm, Response, Weight
from mvplug.registry.hooks import KINDS, collect

BUILT_IN = "mvplug"
LOCAL = "local"
_OWN_HOOKS = ("mvplug.builtin", "mvplug.reading.agencies.registered", "mvplug.inference.bayes")


@attrs.frozen
class Plugin:
    """One source of families and functions. `status` is loaded, failed or disabled."""

    name: str
    version: str | None
    source: str
    status: str
    error: str | None = None
    _items: tuple[Any, ...] = attrs.field(default=(), repr=False)
    _alias: str | None = attrs.field(default=None, repr=False)  # the entry point's name

    @property
    def provides(self) -> dict[str, list[str]]:
        """The names that it registered, by kind."""
        return {f"{k}s": [item.name for item in self._items if item.kind == k] for k in KINDS}

    def _answers_to(self, provider: str) -> bool:
        return _normalised(provider) in (_normalised(self.name), _normalised(self._alias or ""))


_lock = threading.RLock()
_plugins: list[Plugin] = []
_index: dict[tuple[str, str], list[tuple[Plugin, Any]]] = {}


def plugins() -> list[Plugin]:
    """Every plugin found, the built-ins first, with what it provides or why it failed.

    Returns
    -------
    list of Plugin

    Examples
    --------
    >>> import mvplug as mv
    >>> first = mv.plugins()[0]
    >>> first.status, "gumbel" in first.provides["copulas"]
    ('loaded', True)
    """
    with _lock:
        if not _plugins:
            _discover()
        return list(_plugins)


def lookup(kind: str, name: Any) -> Any:
    """The class, weight or norm registered as `name` or `provider:name`."""
    if not isinstance(name, str):
        raise InputError(f"Expected the name of a {kind}, not {name!r}.")
    provider, _, plain = name.rpartition(":")
    with _lock:
        known = plugins()
        offers = _index.get((kind, plain), [])
    found = [(p, item) for p, item in offers if not provider or p._answers_to(provider)]
    if len(found) == 1:
        return found[0][1]
    if offers:
        choices = " or ".join(f"'{p.name}:{plain}'" for p, _ in offers)
        problem = "has several providers" if found else f"does not come from {provider}"
        raise InputError(f"The {kind} {plain!r} {problem}. Write {choices}.")
    absent = [f"{p.name} ({p.status})" for p in known if p.status != "loaded"]
    note = f" Plugins not loaded: {', '.join(absent)}; see `mvplug plugins`." if absent else ""
    raise InputError(f"Unknown {kind} {name!r}. {suggestions(plain, names(kind))}{note}")


def names(kind: str) -> list[str]:
    """A name for everything registered of this kind; `provider:name` where there is a clash."""
    with _lock:
        plugins()
        return [
            name if len(offers) == 1 else f"{plugin.name}:{name}"
            for (its_kind, name), offers in _index.items()
            for plugin, _ in offers
            if its_kind == kind
        ]


def registered(kind: str) -> list[Any]:
    """Everything registered of this kind, the built-ins first."""
    return [item for plugin in plugins() for item in plugin._items if item.kind == kind]


def provider_of(family: type[Family]) -> str | None:
    """The name of the plugin that registered this class, if one did."""
    plugins()
    return providers.get(family)


def saved_family(kind: str, name: str, provider: str | None) -> Any:
    """The class behind a saved model: from its own provider, or else the only one of its name."""
    with _lock:
        plugins()
        offers = _index.get((kind, name), [])
    own = [item for plugin, item in offers if provider and plugin._answers_to(provider)]
    if own:
        return own[0]
    if offers and provider in (None, LOCAL):
        return lookup(kind, name)
    remedy = "Register its class with mvplug.register first"
    if provider not in (None, LOCAL):
        remedy = f"Install the plugin {provider} (or register its file), and see `mvplug plugins`"
    for plugin in plugins():
        if provider and plugin.error and plugin._answers_to(provider):
            remedy = f"The plugin {provider} is installed but did not load: {plugin.error}"
    other = f" Another plugin's {kind} of that name may differ." * bool(offers)
    raise InputError(
        f"The saved model needs the {kind} {name!r}, which is not loaded. "
        f"{remedy.rstrip('.')}.{other}"
    )


def weight(name: str | Weight | Callable[..., Any], /, **options: Any) -> Weight:
    """The weight function of this name, with its options set.

    Parameters
    ----------
    name : str, Weight or callable
        A registered name, or a function of (points, joint). The built-in ones are those of
        Salvadori et al. (2011): "most-likely" is the joint density, and "component-wise-excess" is
        P(every X_i > x_i).
    **options : keywords
        Those of its function.

    Returns
    -------
    Weight

    Examples
    --------
    >>> import mvplug as mv
    >>> mv.weight("most-likely").logarithmic
    True
    """
    return _criterion(Weight, name, options)


def norm(name: str | Norm | Callable[..., Any], /, **options: Any) -> Norm:
    """The matrix norm of this name, with its options set.

    Parameters
    ----------
    name : str, Norm or callable
        A registered name, or a function of matrices (..., d, d). The built-in ones are those of
        Chebana and Ouarda (2007): "spectral", "column-sum", "row-sum" and "frobenius".
    **options : keywords
        Those of its function.

    Returns
    -------
    Norm

    Examples
    --------
    >>> import mvplug as mv
    >>> float(mv.norm("frobenius")([[3, 0], [0, 4]]))
    5.0
    """
    return _criterion(Norm, name, options)


def response(name: str | Response | Callable[..., Any], /, **options: Any) -> Response:
    """A structure's response, with its options set.

    Parameters
    ----------
    name : str, Response or callable
        A plugin's response, or a function of events (n, d) alone.
    **options
        The response's own options.

    Returns
    -------
    Response

    Examples
    --------
    >>> response(lambda points: points.sum(axis=-1))
    Response('custom')
    """
    if callable(name) and not isinstance(name, Criterion):
        label = getattr(name, "__name__", "custom").replace("<lambda>", "custom")
        return Response(label, partial(_of_points, name)).with_options(**options)
    if isinstance(name, Weight):
        raise InputError(f"{name.name} is a weight. Give a response, as from mvplug.response.")
    return _criterion(Response, name, options)


def _of_points(function: Callable[..., Any], points: Any, joint: Any, **options: Any) -> Any:
    return function(points, **options)


def estimator(name: str | Estimator, /, **options: Any) -> Estimator:
    """A method of fitting, with its options set, to be given as `method`.

    Parameters
    ----------
    name : str or Estimator
        For margins "lmoments", "moments", "ml", "gml" or "silverman"; for copulas "mpl", "itau",
        "irho" or "pearson"; or a plugin's.
    **options
        The method's own options.

    Returns
    -------
    Estimator

    Examples
    --------
    >>> estimator("ml", fixed={"loc": 0})
    Estimator('ml', fixed={'loc': 0})
    """
    return as_estimator(name, None).with_options(**options)


def as_estimator(method: Any, fits: str | None) -> Estimator:
    """The estimator that a name stands for, if it fits this kind of family."""
    if not isinstance(method, Estimator):
        with _lock:
            plugins()
            offers = _index.get(("estimator", str(method)), [])
        if ":" not in str(method) and all(fits not in (None, item.fits) for _, item in offers):
            known = [n for n in names("estimator") if fits in (None, lookup("estimator", n).fits)]
            what = "method of fitting a copula" if fits == "copula" else "fitting method"
            check_choice(method, known, what)
        # The defaults are plain names, and no plugin may change what they mean.
        built_in = offers and offers[0][0].name == BUILT_IN
        method = offers[0][1] if built_in else lookup("estimator", method)
    if fits not in (None, method.fits):
        raise InputError(
            f"The method {method.name!r} fits a {method.fits}. Choose one for a {fits}."
        )
    return method


def _criterion(cls: Any, spec: Any, options: dict[str, Any]) -> Any:
    if not isinstance(spec, cls):
        if callable(spec):
            spec = cls(getattr(spec, "__name__", "custom").replace("<lambda>", "custom"), spec)
        else:
            spec = lookup(cls.kind, spec)
    return spec.with_options(**options)


def _discover() -> None:
    # pluggy's own loader stops at the first import error and skips repeated names silently.
    own = [item for name in _OWN_HOOKS for item in collect(importlib.import_module(name))]
    add_plugin(Plugin(BUILT_IN, _own_version(), _OWN_HOOKS[0], "loaded"), own)
    allowed = os.environ.get("MVPLUG_PLUGINS")
    chosen = [name.strip() for name in (allowed or "").split(",") if name.strip()]
    for point in sorted(metadata.entry_points(group="mvplug"), key=lambda p: (p.name, p.value)):
        name, version = (point.dist.name, point.dist.version) if point.dist else (point.name, None)
        plugin = Plugin(name, version, point.value, "loaded", alias=point.name)
        if allowed is not None and not any(map(plugin._answers_to, chosen)):
            add_plugin(attrs.evolve(plugin, status="disabled", error="not in MVPLUG_PLUGINS"), [])
            continue
        try:
            items = collect(point.load())
        except (Exception, SystemExit) as error:
            add_plugin(attrs.evolve(plugin, status="failed", error=reason_for(error)), [])
        else:
            add_plugin(plugin, items)
    for plugin in _plugins:  # last, so that turning warnings into errors cannot cut discovery short
        if plugin.status == "failed":
            warn(f"Plugin {plugin.name} was skipped: {plugin.error}. Update or uninstall it.")


def add_plugin(plugin: Plugin, items: list[Any]) -> None:
    """Enter a plugin's checked items, in place of any that the same plugin gave before."""
    items = [i._changed(provider=plugin.name) if isinstance(i, Criterion) else i for i in items]
    with _lock:
        _plugins[:] = [p for p in _plugins if (p.name, p.source) != (plugin.name, plugin.source)]
        _plugins.append(attrs.evolve(plugin, items=tuple(items)))
        _index.clear()
        for known in _plugins:
            for item in known._items:
                offers = _index.setdefault((item.kind, item.name), [])
                if all(item is not earlier for _, earlier in offers):
                    offers.append((known, item))
                    if isinstance(item, type):
                        providers.setdefault(item, known.name)


def _own_version() -> str | None:
    try:
        return metadata.version("mvplug")
    except metadata.PackageNotFoundError:
        return None


def reason_for(error: BaseException) -> str:
    """Why a plugin failed, to go inside a sentence."""
    text = str(error) if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"
    return text.rstrip(".")


def _normalised(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
