"""The baselines are templates for users to copy."""

import ast
from pathlib import Path

import pytest

import rmab_gym

FILES = sorted((Path(__file__).parents[2] / "agents").rglob("*.py"))
every_file = pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")


@every_file
def test_a_baseline_uses_public_names_only(path):
    used = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            used |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Import):
            used |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute):
            used.add(ast.unparse(node))
            own = ast.unparse(node.value) in ("self", "super()") or node.attr == "_validate_args"  # torch's
            assert own or not node.attr.startswith("_") or node.attr.endswith("__"), ast.unparse(node)
    assert {name.split(".")[1] for name in used if name.startswith("rmab_gym.")} <= set(dir(rmab_gym))


@every_file
def test_each_setting_says_what_it_does(path):
    text = path.read_text()
    for kind in (node for node in ast.parse(text).body if isinstance(node, ast.ClassDef)):
        for setting in (node for node in kind.body if isinstance(node, ast.AnnAssign) and node.value):
            assert "  # " in text.splitlines()[setting.lineno - 1], ast.unparse(setting)
