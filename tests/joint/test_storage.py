import json
import os

import attrs
import pytest
from scipy import stats
from support import ROOT

import mvplug as mv

PEAK = mv.margin("gev", loc=59.35, scale=36.2, xi=0.37)
JOINT = mv.Joint(
    mv.product(mv.copula("gumbel", theta=1 + 1 / 3).reflect(1), mv.copula("independence", dim=1)),
    {
        "débit": PEAK,
        "volume": stats.gamma(2.5, scale=3),
        "L": mv.margin("kernel", bandwidth=0.5, points=[1, 2, 4]),
    },
    interarrival=1 / 3,
    units={"débit": "m3/s"},
)
STUDENT = mv.copula("student", rho=[[1, 0.5, 0.1], [0.5, 1, -0.2], [0.1, -0.2, 1]], nu=4.5)
MODELS = {"site": JOINT, "margin": PEAK, "copula": STUDENT}


def test_round_trip(tmp_path):
    mv.save(MODELS, tmp_path / "models.json")
    loaded = mv.load(tmp_path / "models.json")
    assert loaded == MODELS
    assert loaded["site"].cdf([100, 5, 2]) == JOINT.cdf([100, 5, 2])


def test_format_version_1_still_opens():
    assert mv.load(ROOT / "tests/joint/saved-version-1.json") == MODELS


def test_a_failed_write_leaves_the_old_file_whole(tmp_path, monkeypatch):
    path = tmp_path / "model.json"
    mv.save(PEAK, path)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(mv.InputError, match="No space left"):
        mv.save(JOINT, path)
    assert mv.load(path) == PEAK
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(version=3), "format version 3.*Upgrade"),
        (lambda d: d.update(format="other"), "not a saved model"),
        (lambda d: d["model"].pop("params"), "lacks 'params'"),
        (lambda d: d["model"]["params"].update(theta=0.2), "at least 1"),
        (lambda d: d["model"].update(family="x", provider="mvplug-x"), "plugin mvplug-x"),
        (lambda d: d.update(model=[]), "damaged"),
    ],
)
def test_damaged_files(tmp_path, damage, message):
    path = tmp_path / "model.json"
    mv.save(mv.copula("gumbel", theta=2), path)
    document = json.loads(path.read_text())
    damage(document)
    path.write_text(json.dumps(document))
    with pytest.raises(mv.MvplugError, match=message):
        mv.load(path)


def test_what_could_not_be_loaded_again_is_not_saved(tmp_path):
    @attrs.frozen
    class Unlisted(mv.Copula):
        name = "gumbel"

        def cdf(self, u):
            return u.prod(axis=-1)

    with pytest.raises(mv.InputError, match="not registered"):
        mv.save(Unlisted(), tmp_path / "model.json")
    with pytest.raises(mv.InputError, match=r"Save its \.model"):
        mv.save(mv.fit_margin(PEAK.rvs(30, rng=0), "gev"), tmp_path / "model.json")
    assert not list(tmp_path.iterdir())
