"""Figures that two processes share."""

import os
import sys
import time

import pytest

from eegnet.cache import filling
from eegnet.report import drawing

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def _two_processes(monkeypatch):
    monkeypatch.setattr(filling, "processes", lambda: 2)
    monkeypatch.setattr(drawing, "_svg", lambda draw: draw())


@pytest.mark.parametrize("fate", ["works", "fails", "hangs"])
def test_the_helper_draws_during_other_work_and_whatever_it_does_no_figure_is_lost(monkeypatch, fate):
    parent, (began, says_so), svgs = os.getpid(), os.pipe(), []
    monkeypatch.setattr(drawing, "_PATIENCE", 0.1 if fate == "hangs" else 60)

    def last():
        if os.getpid() == parent:
            return "last, by the run"
        os.write(says_so, b"!")
        assert fate != "fails"
        time.sleep(600 * (fate == "hangs"))
        return "last, by the hélper\r"

    with drawing.drawn([lambda: "first", lambda: "second", last], svgs):
        os.read(began, 1)
    assert svgs == ["first", "second", "last, by the hélper\r" if fate == "works" else "last, by the run"]


def test_an_error_in_a_figure_reaches_the_run():
    with pytest.raises(ZeroDivisionError), drawing.drawn([lambda: "first", lambda: 1 / 0], []):
        pass
