"""Imports point one way, and frames live at the edge."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import metalearn

PACKAGE = Path(metalearn.__file__).parent
LAYERS = [
    {"numerics"},
    {"features", "networks"},
    {"pool", "experts"},
    {"runner"},
    {"learner"},
    {"combiners"},
    {"io"},
    {"explanation"},
    {"api", "adapters", "estimators"},
    {"evaluation"},
    {"report"},
    {"__init__"},
    {"cli", "__main__"},
]
FIRST_WITH_FRAMES = LAYERS.index({"io"})
# The tsfeatures package takes and gives pandas objects.
EXEMPT = {"features/tsfeatures_engine.py"}


def layer(name):
    return next((i for i, names in enumerate(LAYERS) if name in names), 0)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize(
    "part", sorted(p.stem for p in PACKAGE.iterdir() if p.stem != "__pycache__")
)
def test_a_layer_imports_only_from_below(part):
    for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        for top, *rest in imports(path):
            if top == "metalearn" and rest:
                assert layer(rest[0]) <= layer(part), f"{path.name} imports {rest[0]}"
            if top == "pandas" and path.relative_to(PACKAGE).as_posix() not in EXEMPT:
                assert layer(part) >= FIRST_WITH_FRAMES, f"{path.name} imports pandas"


def test_no_modules_import_each_other_even_late():
    graph = {
        path.relative_to(PACKAGE.parent).with_suffix("").parts: set(map(tuple, imports(path)))
        for path in PACKAGE.rglob("*.py")
    }
    order = list(TopologicalSorter(graph).static_order())  # A cycle raises.
    assert order.index(("metalearn", "panel")) < order.index(("metalearn", "api"))
