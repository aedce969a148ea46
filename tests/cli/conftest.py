import shlex
import shutil

import pytest
from click.testing import CliRunner

import mvplug as mv
from mvplug.cli import main
from mvplug.report import page

QUICK = {"nsim": 20, "margins": ["gumbel"], "copula": ["gumbel"]}


@pytest.fixture(scope="session")
def made_up_files(tmp_path_factory):
    folder, flows = tmp_path_factory.mktemp("files"), mv.example_flows(sites=9, years=25)
    (folder / "daily").mkdir()
    for site, record in flows.groupby("site"):
        record = record.rename(columns={"flow": "flow (m3/s)"})
        record.to_csv(folder / "daily" / f"{site}.csv", index=False)
    events = mv.extract_events(flows).to_frame()[["site", "year", "peak", "volume"]]
    events.to_csv(folder / "region.csv", index=False)
    floods = events[:25].drop(columns="site").rename(columns={"peak": "Q", "volume": "V"})
    floods.to_csv(folder / "floods.csv", index=False)
    catchments = mv.example_attributes(sites=10)
    catchments[:9].to_csv(folder / "basins.csv", index=False)
    catchments[9:].to_csv(folder / "my_site.csv", index=False)
    return folder


@pytest.fixture
def here(made_up_files, tmp_path, monkeypatch):
    """A working folder with the made-up files."""
    shutil.copytree(made_up_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(here, monkeypatch):
    """Run a command in this process, with cheap defaults unless `quick` is False."""
    monkeypatch.setattr(page, "as_svg", lambda picture: b"<svg/>")  # tests/report draws them

    def invoke(command, *, status=0, quick=True):
        defaults = {"site": QUICK, "region": QUICK} if quick else {}
        result = CliRunner().invoke(
            main, shlex.split(command), catch_exceptions=False, default_map=defaults
        )
        assert result.exit_code == status, result.output
        return result

    return invoke
