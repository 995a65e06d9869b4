"""The rules of the package's layout that the linters do not cover."""

import ast
import graphlib
import importlib
import pkgutil
from collections import defaultdict
from pathlib import Path

import pytest

import sunwind
from sunwind.components.protocol.component import Component
from sunwind.controllers.control import Control
from sunwind.converters.converter import Converter

ROOT = Path(sunwind.__file__).parent


def module_name(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}


def imports_of(tree):
    """(module, name) for each import of ours, late ones and those for type checkers too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("sunwind"):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((a.name, "") for a in node.names if a.name.startswith("sunwind"))


def kinds_tested(tree):
    """The names of the classes in isinstance, issubclass, `type(x) is` and class patterns."""
    for node in ast.walk(tree):
        tested = []
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            tested = node.args[1:]
        elif isinstance(node, ast.Compare) and ast.unparse(node.left).startswith("type("):
            tested = node.comparators
        elif isinstance(node, ast.MatchClass):
            tested = [node.cls]
        yield from (n.id for each in tested for n in ast.walk(each) if isinstance(n, ast.Name))


def kinds_of(family):
    for kind in family.__subclasses__():
        yield kind
        yield from kinds_of(kind)


def test_no_import_circle():
    graph = {
        module: {f"{m}.{n}" if f"{m}.{n}" in TREES else m for m, n in imports_of(tree)}
        for module, tree in TREES.items()
    }
    assert "sunwind.sizing.moment" in graph["sunwind.simulation"]  # a late import
    graphlib.TopologicalSorter(graph).prepare()


def test_nothing_asks_what_kind_a_component_is():
    for each in pkgutil.walk_packages(sunwind.__path__, "sunwind."):
        importlib.import_module(each.name)
    kinds = [kind for family in (Component, Converter, Control) for kind in kinds_of(family)]
    homes = {k.__name__: k.__module__ for k in kinds if k.__module__.startswith("sunwind.")}
    assert {"Battery", "Boost", "Tracker"} <= homes.keys()
    assert set(kinds_tested(ast.parse("isinstance(x, Pv | Wind)"))) == {"Pv", "Wind"}
    asked = [
        (m, k) for m, tree in TREES.items() for k in kinds_tested(tree) if homes.get(k, m) != m
    ]
    assert not asked


def test_no_private_name_crosses_modules():
    """Ruff sees `other._name`. This sees imports, keywords, and a parent class's `self._name`."""
    faults = []
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
        stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
        own |= {getattr(n, "id", None) or getattr(n, "attr", None) for n in stored}
        used = {name for _, name in imports_of(tree)} - own
        used |= {n.arg or "" for n in nodes if isinstance(n, ast.keyword)} - own
        used |= {n.attr for n in nodes if isinstance(n, ast.Attribute)} - own
        private = {name for name in used if name.startswith("_") and not name.endswith("_")}
        faults += [(module, name) for name in private - {"_replace", "_asdict", "_exit"}]
    # The compiler builds on Numba's own classes.
    assert not [fault for fault in faults if not fault[0].startswith("sunwind.blocks.")]


def test_a_class_name_means_one_thing():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(module)
    assert not {name: modules for name, modules in homes.items() if len(modules) > 1}


@pytest.mark.parametrize("name", [n for n in sunwind.__all__ if n.islower()])
def test_public_functions_have_examples(name):
    assert ">>>" in getattr(sunwind, name).__doc__
