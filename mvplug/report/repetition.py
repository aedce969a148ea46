"""What someone needs in order to repeat a run."""

import hashlib
import json
import os
import platform
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from mvplug.registry.catalogue import plugins
from mvplug.report.blocks import Block, Facts, Heading, Section, Text

_PACKAGES = ("mvplug", "numpy", "scipy", "pandas", "matplotlib")
_version = cache(metadata.version)


def environment() -> dict[str, Any]:
    """The versions and the plugins in use, as JSON data."""
    versions = {name: _version(name) for name in _PACKAGES}
    fields = ("name", "version", "source", "status")
    return {
        "versions": versions | {"python": platform.python_version()},
        "platform": f"{platform.system()} {platform.machine()}",
        "plugins": [{field: getattr(plugin, field) for field in fields} for plugin in plugins()],
    }


def repetition(analysis: Any, command: str | None) -> Section:
    """The command, the inputs' checksums, the options with the seed, and the software."""
    return Section("To repeat this run", _blocks(analysis, command, environment()))


def _blocks(analysis: Any, command: str | None, software: Mapping[str, Any]) -> Iterator[Block]:
    yield Text(
        "The same inputs, options, seed and software give the same numbers. The tables, at full "
        "precision, are in the CSV files and in results.json; mvplug.load reads model.json."
    )
    seed = ("Seed", str(analysis.options["seed"]))
    yield Facts([("Command", command), seed] if command else [seed], literal=True)
    if checksums := analysis.checksums | _named_files(analysis.options, software):
        yield Heading("Inputs, with their SHA-256 checksums")
        yield Facts(list(checksums.items()), literal=True)
    yield Heading("Options")
    options = {key: value for key, value in analysis.options.items() if key != "seed"}
    unset = [key for key, value in options.items() if value in (None, {}, [])]
    pairs = [(key, _literal(value)) for key, value in options.items() if key not in unset]
    yield Facts(pairs + [("not set", ", ".join(unset))] * bool(unset), literal=True)
    yield Heading("Software")
    versions = ", ".join(f"{name} {version}" for name, version in software["versions"].items())
    used = ", ".join(
        f"{p['name']} {p['version'] or p['source']}"
        + f" ({p['status']})" * (p["status"] != "loaded")
        for p in software["plugins"]
    )
    pairs = [("Versions", versions), ("Platform", software["platform"]), ("Plugins", used)]
    yield Facts(pairs, literal=True)


def _named_files(options: Mapping[str, Any], software: Mapping[str, Any]) -> dict[str, str]:
    """Plugin files, and the files that a weight or norm was given, shape the numbers too."""
    values = [plugin["source"] for plugin in software["plugins"]]
    for key in ("weight_options", "norm_options"):
        values += options.get(key, {}).values()
    paths = [value for value in values if isinstance(value, str) and os.path.isfile(value)]
    return {path: hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in paths}


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_literal, value))
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
