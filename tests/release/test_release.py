"""Programs, plugins and files of each release keep working. Never edit a release's folder."""

from pathlib import Path

import numpy as np
import pytest
from released_interface import interface

import mvplug as mv

RELEASE = Path(__file__).parent / "0.1.0"


def test_nothing_public_is_dropped_and_no_argument_is_newly_required():
    released, now = set((RELEASE / "interface.txt").read_text("utf-8").splitlines()), interface()
    assert sorted(line for line in released - now if " REQUIRES " not in line) == []
    required = (line for line in now - released if " REQUIRES " in line)
    assert sorted(line for line in required if line.partition(" REQUIRES ")[0] in released) == []


def test_a_saved_report_folder_opens_and_gives_its_own_numbers():
    law = mv.load(RELEASE / "report" / "model.json")
    printed = mv.read_table(RELEASE / "report" / "design_events.csv", columns=["peak", "volume"])
    for row in printed.itertuples():
        point = law.design_event(row.return_period, kind=row.kind).point
        assert point == pytest.approx([row.peak, row.volume], rel=1e-6)
    events = mv.read_table(RELEASE / "report" / "events.csv")
    fit = mv.fit_joint(events, columns=["peak", "volume"])
    assert (fit.n, fit.model.units) == (len(events), law.units)
    assert np.isclose(fit.model.interarrival, law.interarrival)
