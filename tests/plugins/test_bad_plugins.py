"""A bad plugin harms only itself. These are real distributions, found by fresh interpreters."""

import json
import os
import subprocess
import sys

import pytest

HEADER = """
import ctypes, attrs, numpy as np, mvplug as mv

SIGNATURE = b"int (size_t, size_t, int, const double *, const double *, const double *, double *)"
arguments = [ctypes.c_size_t] * 2 + [ctypes.c_int] + [ctypes.c_void_p] * 4
Kernel = ctypes.CFUNCTYPE(ctypes.c_int, *arguments)
refuses, writes_nothing = Kernel(lambda *arguments: 3), Kernel(lambda *arguments: 0)
capsule = ctypes.PYFUNCTYPE(ctypes.py_object, Kernel, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)

def family(name, **members):
    return attrs.frozen(type("Family", (mv.Copula,), {"name": name, **members}))

def compiled(name, function, signature=SIGNATURE, version=1):
    probability = capsule(function, signature, None)
    return family(name, kernels=mv.Kernels(api_version=version, probability=probability))

@mv.hookimpl
def mvplug_norms():
    return [mv.Norm(__name__, lambda m: abs(m).sum(axis=(-2, -1)))]
"""
COPULAS = "@mv.hookimpl\ndef mvplug_copulas():\n    return "
PRODUCT = "cdf=lambda self, u: u.prod(axis=-1)"
# Each has a good norm too, which must not take effect. Then the words expected in the reason.
REJECTED = {
    "b_import": ("import absent_dependency", "absent_dependency"),
    "b_exits": ("raise SystemExit(1)", "SystemExit"),
    "b_misspelt": ("@mv.hookimpl\ndef mvplug_copula(): return []", "'mvplug_copula' is not a hook"),
    "b_unmarked": ("def mvplug_margins(): return []", "lacks the decorator"),
    "b_version": ("MVPLUG_API_VERSION = 2", "API version 2"),
    "b_hook": (COPULAS + "1 / 0", "ZeroDivisionError"),
    "b_empty": (COPULAS + "[family('empty')]", "needs a method cdf"),
    "b_kernel_version": (COPULAS + "[compiled('k', refuses, version=7)]", "API version 7"),
    "b_signature": (COPULAS + "[compiled('k', refuses, b'double (double)')]", "double (double)"),
}
FAULTS = {
    "raises": ("family('raises', cdf=lambda self, u: 1 / 0)", "ZeroDivisionError"),
    "nan": ("family('nan', cdf=lambda self, u: u[..., 0] * np.nan)", "NaN"),
    "shape": ("family('shape', cdf=lambda self, u: u)", "shape"),
    "status": ("compiled('status', refuses)", "status 3"),
    "unwritten": ("compiled('unwritten', writes_nothing)", "NaN"),
}
LOADED = {
    "a_good": COPULAS + f"[family('twice', {PRODUCT}), family('only-a', {PRODUCT})]",
    "c_good": COPULAS + f"[family('twice', {PRODUCT}), family('gumbel', {PRODUCT})]",
    "faulty": COPULAS + f"[{', '.join(source for source, _ in FAULTS.values())}]",
}
OURS = ",".join([*REJECTED, *LOADED])
PROBE = """
import json, sys, warnings
import mvplug as mv

def outcome(code):
    try:
        return str(eval(code))
    except mv.MvplugError as error:
        return f"{type(error).__name__}: {error}"

def joint(name):
    law = mv.margin("gumbel", loc=0, scale=1)
    return mv.Joint(mv.copula(name), {"x": law, "y": law})

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    answers = {code: outcome(code) for code in sys.argv[1:]}
print(json.dumps(answers | {"warnings": [str(w.message) for w in caught]}))
"""
USES = (
    "mv.copula('{}').cdf([[0.3, 0.4]] * 3)",
    "mv.copula('{}').rvs(5, rng=1)",
    "joint('{}').design_event(100, kind='or')",
)
QUESTIONS = [
    *(f"mv.norm('{name}')([[1, -2], [3, 4]])" for name in (*REJECTED, *LOADED)),
    *(use.format(name) for name in FAULTS for use in USES),
    *(f"mv.copula('{name}').cdf([0.5, 0.5])" for name in ("twice", "c-good:twice", "gumbel")),
    "mv.copula('mvplug:gumbel', theta=2).kendall_tau()",
    "mv.select_copula(mv.copula('mvplug:gumbel', theta=3).rvs(200, rng=1), nsim=0).model.name",
    "mv.save(joint('only-a'), 'model.json')",
    "mv.load('model.json').copula.name",
]


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for name, body in ({name: body for name, (body, _) in REJECTED.items()} | LOADED).items():
        (folder / f"{name}.py").write_text(f"{HEADER}\n{body}\n")
        info = folder / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {name.replace('_', '-')}\nVersion: 1.0\n"
        )
        # One entry-point name for all, which pluggy's own loader would take for repeats.
        (info / "entry_points.txt").write_text(f"[mvplug]\nplugin = {name}\n")

    def run(*arguments, plugins=OURS):
        path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        environment = os.environ | {"PYTHONPATH": path, "MVPLUG_PLUGINS": plugins}
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def answers(python):
    return json.loads(python("-c", PROBE, *QUESTIONS))


@pytest.mark.parametrize("name", REJECTED)
def test_it_is_skipped_whole_with_one_warning(answers, name):
    (warning,) = (w for w in answers["warnings"] if f"{name.replace('_', '-')} " in w)
    assert REJECTED[name][1] in warning
    assert "Unknown norm" in answers[f"mv.norm('{name}')([[1, -2], [3, 4]])"]


def test_the_others_work(answers):
    assert len(answers["warnings"]) == len(REJECTED)
    for name in LOADED:
        assert answers[f"mv.norm('{name}')([[1, -2], [3, 4]])"] == "10.0"


def test_a_clash_lists_the_providers_and_a_prefix_resolves_it(answers):
    assert "'a-good:twice' or 'c-good:twice'" in answers["mv.copula('twice').cdf([0.5, 0.5])"]
    assert answers["mv.copula('c-good:twice').cdf([0.5, 0.5])"] == "0.25"
    assert "'mvplug:gumbel' or 'c-good:gumbel'" in answers["mv.copula('gumbel').cdf([0.5, 0.5])"]
    assert answers["mv.copula('mvplug:gumbel', theta=2).kendall_tau()"] == "0.5"
    assert answers[QUESTIONS[-3]] == "gumbel"  # the automatic choice is untouched


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.parametrize("use", USES)
def test_a_faulty_kernel_names_its_plugin(answers, name, use):
    message = answers[use.format(name)]
    assert message.startswith(f"PluginError: The {name} copula from plugin faulty")
    assert FAULTS[name][1] in message.partition("failed in")[2]


def test_the_command_lists_sources_and_failures(python):
    listed = {row["name"]: row for row in json.loads(python("-m", "mvplug", "plugins", "--json"))}
    assert listed["a-good"]["provides"]["copulas"] == ["twice", "only-a"]
    text = python("-m", "mvplug", "plugins")
    assert "a-good 1.0 (a_good)\n  copulas: a-good:twice, only-a" in text
    for name, (_, reason) in REJECTED.items():
        row = listed[name.replace("_", "-")]
        assert row["status"] == "failed" and reason in row["error"]
        assert f"failed: {row['error']}" in text


def test_the_environment_limits_loading_and_a_saved_model_names_what_is_absent(python, answers):
    load, imported = "mv.load('model.json').copula.name", "'a_good' in sys.modules"
    assert answers[load] == "only-a"
    for plugins in ("c-good", ""):
        limited = json.loads(python("-c", PROBE, load, imported, plugins=plugins))
        assert "a-good is installed but did not load: not in MVPLUG_PLUGINS" in limited[load]
        assert limited[imported] == "False" and limited["warnings"] == []


def test_a_saved_model_runs_no_code(python, answers, tmp_path):
    marker, module = tmp_path / "ran", tmp_path / "named_in_the_model.py"
    module.write_text(f"open({str(marker)!r}, 'w').close()")
    saved = python("-c", "print(open('model.json').read())")
    for number, provider in enumerate([str(module), module.stem]):
        (tmp_path / f"{number}.json").write_text(saved.replace('"a-good"', json.dumps(provider)))
    loads = [f"mv.load({str(path)!r})" for path in tmp_path.glob("*.json")]
    found = json.loads(
        python("-c", PROBE, f"sys.path.append({str(tmp_path)!r})", *loads, plugins="")
    )
    assert len(loads) == 2 and all("Install the plugin" in found[load] for load in loads)
    assert not marker.exists()
