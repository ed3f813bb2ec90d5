"""A user's class runs with the modules that lie beside its file now."""

import importlib
import sys
from pathlib import Path

import pytest

import mgsim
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
    assert kw_after_writing("a", 20, 1) == 25


def kw_of(file):
    return load_class(f"{file}:Fixed", Path())().KW


def strategy_with(imports, kw):
    return f"{imports}\nclass Fixed:\n    KW = {kw}"


def test_an_edit_reaches_every_file_that_shares_the_helper():
    Path("a.py").write_text(strategy_with("import shared_limit", "shared_limit.KW"))
    Path("b.py").write_text(strategy_with("import shared_rule", "shared_rule.KW"))
    Path("shared_rule.py").write_text("from shared_limit import KW")
    for kw in (1, 2):
        Path("shared_limit.py").write_text(f"KW = {kw}")
        assert [kw_of("a.py"), kw_of("b.py")] == [kw, kw]


@pytest.mark.parametrize("has_bytecode", [True, False])
def test_an_edit_counts_where_the_program_had_imported_the_helper_first(has_bytecode, monkeypatch):
    name = f"imported_first_{has_bytecode}"
    monkeypatch.setattr(sys, "dont_write_bytecode", not has_bytecode)
    monkeypatch.syspath_prepend(Path.cwd())
    Path(f"{name}.py").write_text("KW = 1")
    importlib.import_module(name)
    Path(f"{name}.py").write_text("KW = 2.5")
    Path("ems.py").write_text(strategy_with(f"import {name}", f"{name}.KW"))
    assert kw_of("ems.py") == 2.5


def test_an_edit_counts_for_a_helper_that_the_source_does_not_show():
    Path("lib").mkdir()
    imports = f"import importlib, sys; sys.path.append({str(Path('lib').resolve())!r})"
    Path("ems.py").write_text(strategy_with(imports, "importlib.import_module('hidden_limit').KW"))
    for kw in (1, 2):
        Path("lib", "hidden_limit.py").write_text(f"KW = {kw}")
        assert kw_of("ems.py") == kw


def test_a_helper_that_another_on_the_path_hides_is_warned_of(monkeypatch):
    Path("program").mkdir()
    monkeypatch.syspath_prepend(Path("program").resolve())
    for folder in ("program", "."):
        Path(folder, "twice.py").write_text("KW = 1")
    Path("ems.py").write_text(strategy_with("import twice", "twice.KW"))
    with pytest.warns(mgsim.MgsimWarning, match=r"imports twice from .*program.*not from the file beside it"):
        kw_of("ems.py")


def test_a_late_import_of_a_name_that_two_folders_have_is_warned_of():
    kw_after_writing("a", 10, 1)
    with pytest.warns(mgsim.MgsimWarning, match="imports site_margin only once it runs"):
        kw_after_writing("b", 20, 2)
