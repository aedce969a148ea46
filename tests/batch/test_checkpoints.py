import functools
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mvplug as mv
from mvplug.analysis.batch import jobs as batch_jobs
from mvplug.analysis.batch.identity import digest
from mvplug.analysis.site.running import SiteSettings


@pytest.fixture
def run(gauges, quick, tmp_path):
    def run(table=gauges, **changes):
        settings = quick | {"tests": False, "intervals": False} | changes
        return mv.analyse_sites(table, checkpoint=tmp_path / "kept", **settings)

    return run


def before_each_gauge(monkeypatch, action):
    analyse = batch_jobs.analyse_loaded

    def watched(loaded, *rest):
        action(loaded.sites[0])
        return analyse(loaded, *rest)

    monkeypatch.setattr(batch_jobs, "analyse_loaded", watched)


def test_an_interrupted_batch_resumes_without_redoing_anything(run, monkeypatch, gauges, quick):
    expected, started = mv.analyse_sites(gauges, **quick), []

    def interrupt_once(site):
        started.append(site)
        if started == list("abc"):
            raise KeyboardInterrupt

    before_each_gauge(monkeypatch, interrupt_once)
    with pytest.raises(KeyboardInterrupt):
        run(tests=True, intervals=True)
    resumed = run(tests=True, intervals=True)
    assert started == list("abccd")
    assert resumed.reused == ("a", "b")
    assert json.dumps(resumed.to_dict()) == json.dumps(expected.to_dict())


def test_a_slow_gauge_does_not_hold_back_the_checkpoints_of_others(run, monkeypatch, tmp_path):
    def wait_for_the_others(site):
        deadline = time.monotonic() + 30
        while site == "a" and len(list(tmp_path.glob("kept/*.json"))) < 3:
            assert time.monotonic() < deadline
            time.sleep(0.01)

    before_each_gauge(monkeypatch, wait_for_the_others)
    with ThreadPoolExecutor(2) as pool:
        assert list(run(executor=pool).results) == list("abcd")


def test_every_option_is_part_of_the_key(run, gauges):
    changes = {
        "return_periods": [60],
        "kinds": ["and"],
        "weight": mv.Weight("most-likely", lambda points, joint: points[:, 0]),
        "bounds": {"peak": (1, None)},
        "margins": "gev",
        "copula": mv.copula("gumbel", theta=2).reflect(0, 1),
        "margin_method": "moments",
        "copula_method": "itau",
        "fixed": {"peak.scale": 30},
        "method": "ml",
        "low_outliers": "censor",
        "interarrival": 0.5,
        "tests": True,
        "intervals": True,
        "level": 0.8,
        "nsim": 21,
        "rng": 2,
    }
    assert {*changes, "supplements"} == {field.alias for field in attrs.fields(SiteSettings)}
    changes |= {"columns": ["volume", "peak"], "options": {"missing": ["-1"]}, "runs": 12}
    one = gauges[gauges.site == "a"]
    run(one)
    for name, value in changes.items():
        batch = run(one, **{name: value})
        assert batch.results and not batch.reused, name
        assert run(one, **{name: value}).reused == ("a",), name


def test_only_the_gauge_whose_data_changed_is_redone(run, gauges):
    run()
    gauges.loc[35, "peak"] = np.nextafter(gauges.loc[35, "peak"], np.inf)
    batch = run()
    assert batch.reused == ("a", "c", "d")
    assert batch.results["a"]["checksums"] == batch.results["b"]["checksums"]
    assert not run(gauges.rename(columns={"peak": "peak (m3/s)"})).reused


def test_runs_without_a_seed_share_the_first_one(run):
    first = run(rng=None)
    second = run(rng=None)
    assert second.reused == first.sites
    assert second.options["seed"] == first.options["seed"]


def test_functions_count_by_code_and_values_not_by_name(run):
    scope = {"share": np.array([0.5, 0.5])}
    exec("def weight(points, joint): return -abs(points / points.max(0) @ share - 0.8)", scope)
    run(weight=scope["weight"])
    assert run(weight=scope["weight"]).reused
    scope["share"][0] = 0.4
    assert not run(weight=scope["weight"]).reused


def test_look_alike_callables_and_changed_files_differ(tmp_path):
    def power(exponent):
        return lambda x: x**exponent

    def family(exponent):
        @attrs.frozen
        class Local(mv.Archimedean):
            name = "local"
            theta: float = mv.parameter(lower=1)

            def generator(self, t):
                return (1 / t - 1) ** (exponent * self.theta)

        return Local

    def variants():
        partials = [functools.partial(np.power, x) for x in (1, 2)]
        lambdas = [lambda x: x + 1, lambda x: x - 1, lambda x: x + 2, lambda x, y=1: x + 1]
        return [*lambdas, power(1), power(2), *partials, family(1), family(2), np.exp, np.log]

    digests = list(map(digest, variants()))
    assert len(set(digests)) == len(digests)
    assert digests == list(map(digest, variants()))
    curve = tmp_path / "curve.csv"
    curve.write_text("1")
    before = digest({"table": str(curve)})
    curve.write_text("2")
    assert digest({"table": str(curve)}) != before


_data = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text("ab, '", max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab"), inner, max_size=3),
)


@given(_data, _data)
def test_digests_are_equal_exactly_when_the_data_are(first, second):
    assert (digest(first) == digest(second)) == (repr(first) == repr(second))


def test_a_weight_whose_state_cannot_be_read_is_never_reused(run):
    lock = threading.Lock()

    def weight(points, joint):
        with lock:
            return joint.pdf(points)

    run(weight=weight)
    batch = run(weight=weight)
    assert len(batch.results) == 4
    assert not batch.reused
    assert "No checkpoints" in batch.warnings[0]


def test_checkpoints_serve_a_new_process_until_a_plugin_changes(gauges, plugin_file, tmp_path):
    gauges[gauges.site == "a"].to_csv(tmp_path / "a.csv", index=False)
    script = """if True:
        import mvplug as mv
        def run():
            mv.register("twelve.py")
            print(len(mv.analyse_sites("a.csv", copula="twelve", margins="gumbel", kinds="or",
                weight="perilous", tests=False, intervals=False, checkpoint="kept").reused), end="")
        run()
    """
    edit = "    with open('twelve.py', 'a') as file: file.write('# changed')\n        run()"
    found = [
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for code, seed in ((script, "1"), (script + edit, "2"))
    ]
    assert found == [b"0", b"10"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "[]",
        lambda text: text.replace('"n": 30', '"n": 31'),
        lambda text: text.replace('"version": 1', '"version": 2'),
    ],
)
def test_a_damaged_checkpoint_is_redone(run, tmp_path, damage):
    first = run()
    path = next(tmp_path.glob("kept/*.json"))
    path.write_text(damage(path.read_text()))
    second = run()
    assert len(second.reused) == 3
    assert second.results == first.results
    assert "could not be used" in second.warnings[0]
    assert len(run().reused) == 4


def test_a_folder_that_cannot_be_made_is_refused_and_one_that_is_lost_costs_no_result(
    run, tmp_path, monkeypatch
):
    (tmp_path / "kept").touch()
    with pytest.raises(mv.InputError, match="Cannot keep checkpoints"):
        run()
    (tmp_path / "kept").unlink()
    before_each_gauge(
        monkeypatch, lambda site: site == "b" and (tmp_path / "kept").rename(tmp_path / "gone")
    )
    batch = run()
    assert len(batch.results) == 4
    assert "could not be written" in batch.warnings[0]
