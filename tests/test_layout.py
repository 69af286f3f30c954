"""The rules of docs/architecture.md that import-linter does not check."""

import ast
import functools
import re
import sys
from pathlib import Path

import networkx

import glsymbolic

PACKAGE = Path(glsymbolic.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.name != "__init__.py"
}
ENGINES = ("logic", "diagram", "sampling", "markov")
# These lead to every format and every engine, and reading one file needs few of them.
ENTRANCES = ("glsymbolic.files.load", "glsymbolic.files.study")


def named_by(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    inner = [f"{node.module}.{alias.name}" for alias in node.names]
    return [name if name in SOURCES else node.module for name in inner]


@functools.cache
def imports(module):
    """(when, what) for each import, where when is "start", "late" (in a function) or "typing"."""
    found, pending = [], [("start", ast.parse(SOURCES[module].read_text(encoding="utf-8")))]
    while pending:
        when, node = pending.pop()
        if isinstance(node, ast.Import | ast.ImportFrom):
            found += [(when, name) for name in named_by(node)]
        elif isinstance(node, ast.FunctionDef):
            when = "late"
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            when = "typing"
        pending += [(when, child) for child in ast.iter_child_nodes(node)]
    return found


@functools.cache
def libraries(module):
    """The libraries of others that importing a module loads. Each part of scipy and matplotlib counts apart."""
    if module in SOURCES:
        return frozenset().union(*(libraries(name) for when, name in imports(module) if when == "start"))
    parts = module.split(".")
    if parts[0] in sys.stdlib_module_names or parts[0] == "glsymbolic":
        return frozenset()
    return frozenset([".".join(parts[: 2 if parts[0] in ("scipy", "matplotlib") else 1])])


def test_no_modules_import_each_other_in_a_circle():
    graph = networkx.DiGraph((module, name) for module in SOURCES for _, name in imports(module))
    assert [sorted(circle) for circle in networkx.strongly_connected_components(graph) if len(circle) > 1] == []


def test_an_import_is_late_only_where_that_spares_loading_a_library():
    late = [(module, name) for module in SOURCES.keys() - ENTRANCES for when, name in imports(module) if when == "late"]
    assert sorted({(module, name) for module, name in late if libraries(name) <= libraries(module)}) == []


def test_the_encoding_of_literals_stays_in_logic_and_the_engines():
    outside = [path for module, path in SOURCES.items() if module.split(".")[1] not in ENGINES]
    encoded = re.compile(r"(>>|\^=?|&) ~?1\b")
    assert [str(path.relative_to(PACKAGE)) for path in outside if encoded.search(path.read_text("utf-8"))] == []
