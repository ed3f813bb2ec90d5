"""A user's class runs with the modules that lie beside its file now."""

import sys
from pathlib import Path

import pytest

from mgsim.plugins import load_class

FIXED = """
import site_rules.power

class Fixed:
    def kw(self):
        from site_margin import KW
        return site_rules.power.KW + KW
"""


@pytest.fixture(autouse=True)
def own_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", False)


def kw_after_writing(folder, rules_kw, margin_kw):
    Path(folder, "site_rules").mkdir(parents=True, exist_ok=True)
    Path(folder, "ems.py").write_text(FIXED)
    Path(folder, "site_rules", "power.py").write_text("from .base import KW")
    Path(folder, "site_rules", "base.py").write_text(f"KW = {rules_kw}")
    Path(folder, "site_margin.py").write_text(f"KW = {margin_kw}")
    return load_class("ems.py:Fixed", Path(folder))().kw()


def test_an_edit_counts_at_once():
    assert [kw_after_writing("a", *own) for own in ((10, 1), (20, 1), (20, 2))] == [11, 21, 22]


def test_two_folders_keep_their_own_modules():
    assert [kw_after_writing(*own) for own in (("a", 10, 1), ("b", 20, 2), ("a", 10, 1))] == [11, 22, 11]


def test_a_module_that_has_not_changed_is_shared_with_the_program():
    kw_after_writing("a", 10, 1)
    sys.modules["site_margin"].KW = 5
    assert load_class("ems.py:Fixed", Path("a"))().kw() == 15
