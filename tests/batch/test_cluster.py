"""A real Dask cluster: worker processes on loopback."""

import json
import os
import socket
import sys

import pytest
from click.testing import CliRunner

import mvplug as mv
from mvplug._base.chunks import reporting_progress
from mvplug.analysis.batch import jobs as batch_jobs
from mvplug.cli import _batch, main

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

QUICK = ["--margins", "gumbel", "--kinds", "or", "-T", "50", "--nsim", "20", "--json"]


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            env={"IS_TEST_WORKER": "1"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def events(gauges, tmp_path):
    gauges.to_csv(tmp_path / "events.csv", index=False)
    return str(tmp_path / "events.csv")


def test_an_installed_plugin_family_gives_the_serial_numbers(client, gauges, quick):
    pytest.importorskip("mvplug_extreme_value")
    quick["copula"] = "galambos"
    batch = mv.analyse_sites(gauges, executor=client.get_executor(), **quick)
    assert [one["copula"]["family"] for one in batch.results.values()] == ["galambos"] * 4
    assert batch.to_dict() == mv.analyse_sites(gauges, **quick).to_dict()


def test_a_plugin_file_gives_the_serial_numbers_though_a_worker_dies(client, events, plugin_file):
    command = ["site", events, *QUICK, "--plugin", str(plugin_file)]
    command += ["--copula", "twelve", "--weight", "perilous"]
    fuse = plugin_file.with_name("fuse")
    fuse.touch()
    serial = CliRunner().invoke(main, command)
    assert fuse.exists()
    before = set(client.nthreads())
    spread = CliRunner().invoke(main, [*command, "--scheduler", client.scheduler.address])
    assert not fuse.exists()
    assert len(before - set(client.nthreads())) == 1
    assert (serial.exit_code, spread.exit_code) == (0, 0), spread.stderr
    assert len(json.loads(spread.stdout)["results"]) == 4
    assert spread.stdout == serial.stdout


def test_a_study_gives_the_serial_numbers_though_a_worker_is_killed(client, plugin_file):
    mv.register(plugin_file)
    margin = mv.margin("gumbel", loc=300, scale=60)
    truth = mv.Joint(mv.copula("twelve", theta=1.5), {"peak": margin, "volume": margin})
    options = {"p": [0.9], "size": 20, "copula_method": "itau", "replicates": 1000, "rng": 1}
    client.wait_for_workers(2)
    address, victim = client.run(os.getpid).popitem()
    done_at_death = []

    def kill_once(label, done, total):
        if not done_at_death:
            done_at_death.append(done)
            psutil.Process(victim).kill()

    with reporting_progress(kill_once):
        spread = mv.study.site_accuracy(truth, 200, executor=client.get_executor(), **options)
    serial = mv.study.site_accuracy(truth, 200, **options)
    assert 0 < done_at_death[0] < 1000
    assert spread.to_frame().equals(serial.to_frame())
    assert address not in client.nthreads()


def test_a_worker_follows_a_changed_plugin_file(client, gauges, quick, plugin_file):
    quick |= {"copula": "twelve", "tests": False, "intervals": False}
    executor = client.get_executor(workers=[next(iter(client.nthreads()))])
    mv.register(plugin_file)
    before = mv.analyse_sites(gauges, executor=executor, **quick)
    plugin_file.write_text(plugin_file.read_text().replace("lower=1", "lower=6"))
    mv.register(plugin_file)
    after = mv.analyse_sites(gauges, executor=executor, **quick)
    assert not before.failures and not after.failures
    assert after.results == mv.analyse_sites(gauges, **quick).results != before.results


def test_a_worker_with_another_release_of_a_plugin_gives_no_numbers(
    client, gauges, quick, monkeypatch
):
    pytest.importorskip("mvplug_classic")
    sources, name = batch_jobs.sources, "the plugin mvplug-classic"
    monkeypatch.setattr(batch_jobs, "sources", lambda parts: sources(parts) | {name: ("0.0", "")})
    batch = mv.analyse_sites(gauges, executor=client.get_executor(), **quick | {"copula": "bb1"})
    assert not batch.results
    assert f"copy of {name} differs" in batch.failures["a"]


def test_a_scheduler_that_does_not_answer_is_named(events, monkeypatch):
    monkeypatch.setattr(_batch, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = CliRunner().invoke(main, ["site", events, "--scheduler", address])
    assert result.exit_code == 1
    assert f"Cannot reach a Dask scheduler at {address}" in result.stderr


def test_without_dask_the_remedy_is_given(events, monkeypatch, client):
    address = client.scheduler.address
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = CliRunner().invoke(main, ["site", events, "--scheduler", address])
    assert result.exit_code == 1
    assert "pip install" in result.stderr
