"""`mvplug site` over many gauges, and the way to a Dask cluster."""

import contextlib
import os
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import click

from mvplug._base.errors import InputError, warn
from mvplug.cli._present import ARGUMENTS

_CONNECT_SECONDS = 10
_CHECKPOINTS = "checkpoints"


def scheduler_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--scheduler`, to go with `cluster`."""
    return click.option(
        "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster whose scheduler is here."
    )(command)


def batch_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--scheduler` and `--checkpoint`."""
    resuming = click.option(
        "--checkpoint",
        metavar="DIR",
        help=f"Keep finished gauges here, to resume a batch.  [default: {_CHECKPOINTS} in --out]",
    )
    return scheduler_option(resuming(command))


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """The executor of the Dask cluster at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error
    with client:
        if not client.nthreads():
            warn(f"The cluster has no workers yet. Waiting for `dask worker {address}`.")
        yield client.get_executor(pure=False)


def run_batch(
    gauges: Iterable[Any],
    settings: Any,
    options: Any,
    *,
    scheduler: str | None,
    checkpoint: str | None,
    workers: int,
    as_json: bool,
    out: str | None,
    earlier: Sequence[str] = (),
) -> None:
    """Analyse, write and print a batch. `earlier` holds the warnings from reading its start."""
    import attrs
    from tqdm import tqdm

    from mvplug._base.printable import printable
    from mvplug.analysis.batch import analyse_gauges
    from mvplug.report.formats import json_text
    from mvplug.report.text import as_text

    if checkpoint is None and out is not None:
        checkpoint = os.path.join(out, _CHECKPOINTS)
    with (
        cluster(scheduler) as executor,
        tqdm(unit=" gauges", disable=None, leave=False, delay=1) as counter,
    ):
        batch = analyse_gauges(
            gauges,
            settings,
            options,
            executor=executor,
            workers=workers,
            checkpoint=checkpoint,
            tick=counter.update,
        )
    batch = attrs.evolve(batch, warnings=tuple(dict.fromkeys((*earlier, *batch.warnings))))
    text = json_text(batch.to_dict()) if as_json else as_text(_outline(batch))
    writing = out is not None and bool(batch.results)  # an empty report replaces no good one
    try:
        if writing:
            _write(batch, str(out))
    finally:
        click.echo(text, nl=False)
    if writing:
        report = os.path.abspath(f"{out}/report.html")
        click.echo("\n" * (not as_json) + f"Report: {report}", err=as_json)
    if batch.reused:
        click.echo(f"Taken from checkpoints: {len(batch.reused)} of {len(batch.sites)}.", err=True)
    if batch.failures:
        site, reason = next(iter(batch.failures.items()))
        raise click.ClickException(
            f"{len(batch.failures)} of {len(batch.sites)} gauges failed. "
            + printable(f"The first is {site}: {reason}")
        )


def _write(batch: Any, out: str) -> None:
    from mvplug.report.blocks import Section, Text
    from mvplug.report.folder import write_folder
    from mvplug.report.formats import csv_text, json_text
    from mvplug.report.page import as_html
    from mvplug.report.repetition import environment, repetition

    usual = repetition(batch, shlex.join(["mvplug", *click.get_current_context().meta[ARGUMENTS]]))
    lead = Text(
        "The numbers, at full precision, are in summary.csv and results.json. For a gauge's plots "
        "and model, run it alone with the same options and seed."
    )
    files = {f"{name}.csv": csv_text(table) for name, table in batch.tables().items()}
    files["results.json"] = json_text(batch.to_dict())
    files["environment.json"] = json_text(environment())
    files["report.html"] = as_html(_outline(batch), Section(usual.title, [lead, *usual.blocks[1:]]))
    write_folder(out, files, inputs=batch.checksums)


def _outline(batch: Any) -> Any:
    from mvplug.report.blocks import Facts, Outline, Section

    answer = [Section("Design events", _design_events(batch))]
    answer += [Section("Failed", [Facts(list(batch.failures.items()))])] * bool(batch.failures)
    concerned: dict[str, list[str]] = {}
    for site, result in batch.results.items():
        for text in result["warnings"]:
            concerned.setdefault(text, []).append(site)
    cautions = [
        text if sites == [text.partition(":")[0]] else f"{', '.join(sites)}: {text}"
        for text, sites in concerned.items()
    ]
    return Outline(
        "Design events, gauge by gauge",
        f"{len(batch.results)} of {len(batch.sites)} gauges were analysed, each on its own.",
        [section for section in answer if section.blocks],
        [*batch.warnings, *cautions],
        [Section("Models", _models(batch))] if batch.results else [],
    )


def _design_events(batch: Any) -> Iterator[Any]:
    """A table for each set of variables and units, so that a column never mixes them."""
    from mvplug.report import models
    from mvplug.report import wording as say
    from mvplug.report.blocks import Table, Text

    tables: dict[tuple[str, ...], list[list[Any]]] = {}
    for site, result in batch.results.items():
        names = result["variables"]
        rows = tables.setdefault(tuple(say.labels(names, result["units"])), [])
        for event in result["design_events"]:
            remarks = ", tied" * event["tied"] + ", at an end" * event["at_end"]
            kind = [say.kind_label(event["kind"]) + remarks] * (len(names) > 1)
            if kind or event["kind"] == batch.options["kinds"][0]:
                period = say.years(event["return_period"])
                rows.append([site, period, *kind, *say.estimates(event, names)])
    for labels, rows in tables.items():
        keys = ["Gauge", "T (years)", "Kind"][: 2 + (len(labels) > 1)]
        align = "<><"[: len(keys)] + ">" * len(labels)
        yield Table([*keys, *labels], rows, align, keys=len(keys), grouped=2)
    if any(len(labels) > 1 for labels in tables):
        options = next(r["options"] for r in batch.results.values() if len(r["variables"]) > 1)
        yield from models.meanings(options, alone=False)
    if tables and batch.options["intervals"]:
        level = 100 * batch.options["level"]
        yield Text(
            f"The ranges are {level:g}% intervals, which take the families as right.", "note"
        )


def _models(batch: Any) -> Iterator[Any]:
    from mvplug.report import wording as say
    from mvplug.report.blocks import Table

    rows = []
    for site, result in batch.results.items():
        margins = ", ".join(f"{name}: {fit['family']}" for name, fit in result["margins"].items())
        copula = result["copula"] or {"label": say.MISSING, "kendall_tau": None}
        tau = copula["kendall_tau"]
        tau = "several" if isinstance(tau, list) else say.fixed(tau)
        rows.append([site, str(result["n"]), margins, copula["label"], tau])
    yield Table(["Gauge", "Events", "Margins", "Copula", "Tau"], rows, "<><<>")
