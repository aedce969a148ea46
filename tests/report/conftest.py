from functools import cache

import analyses
import pytest

import mvplug as mv


@pytest.fixture(scope="session")
def folder_of(tmp_path_factory):
    """The folder that holds the report of a function in `analyses`, written once."""

    @cache
    def written(name):
        folder = tmp_path_factory.mktemp(name)
        mv.write_report(getattr(analyses, name)(), folder, note=analyses.SCRIPT, command="mvplug x")
        return folder

    return written
