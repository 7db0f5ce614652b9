"""The layers of the package: which module may import which."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import networkx as nx
import pytest

import mfdag_core as mf

PACKAGE = Path(__file__).parents[1] / "mfdag_core"
LAYERS = [
    "arrays errors glossary linalg memory parallel progress version",
    "data",
    "graph settings",
    "interface reading",
    "analysis",
    "figures",
    "methods",
    "result fitting forecasting project demos",
    "saving validation experiments serving",
    "plot",
    "cli ui",
]
"""From the bottom up. A part may import those of its own layer, and those below."""
IMPORTERS = {"import_module", "__import__", "resolve_name", "find_spec"}
LAZY = {"mfdag_core": (), "mfdag_core.cli": ("mfdag_core.cli.",)}
"""Modules that work out a name to import, each with the prefixes of all that it can reach so. The
package itself loads just what it imports for types, which the last test holds it to."""


def sources_under(package):
    return {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path.read_text("utf-8")
        for path in package.rglob("*.py")
    }


def import_graph(sources):
    """An edge from each module to all that it imports: in functions, for types, or by a string."""
    modules = {name.removesuffix(".__init__") for name in sources}
    graph = nx.DiGraph()
    for name, source in sources.items():
        module, package = name.removesuffix(".__init__"), name.rpartition(".")[0]
        for node in ast.walk(ast.parse(source)):
            found = []
            if isinstance(node, ast.Import):
                found = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                found = [m if (m := f"{base}.{a.name}") in modules else base for a in node.names]
            elif (
                isinstance(node, ast.Call)
                and re.split(r"\W", ast.unparse(node.func))[-1] in IMPORTERS
            ):
                if isinstance(first := node.args[0], ast.Constant):
                    found = [resolve_name(first.value.partition(":")[0], package)]
                else:  # It could be any module.
                    found = [m for m in modules if m.startswith(LAZY.get(module, ""))]
            graph.add_edges_from((module, other) for other in found if other != module)
    return graph


def circles(graph):
    return [sorted(nodes) for nodes in nx.strongly_connected_components(graph) if len(nodes) > 1]


def inside(module, part):
    return f"{module}.".startswith(f"mfdag_core.{part}.")


def reached_from(graph, part):
    own = [module for module in graph if inside(module, part)]
    assert own
    return set().union(*(nx.descendants(graph, module) for module in own))


@pytest.fixture(scope="module")
def imports():
    return import_graph(sources_under(PACKAGE))


def test_no_imports_run_in_a_circle(imports):
    assert circles(imports) == []


@pytest.mark.parametrize(
    "back",
    [
        "import p.a",
        "from . import a",
        "def f():\n    from p.a import x",
        "if TYPE_CHECKING:\n    from .a import X",
        "def f():\n    return import_module('p.a')",
        "def f():\n    return importlib.import_module('.a', __package__)",
        "def f(name):\n    return __import__(f'p.{name}')",
    ],
)
def test_a_circle_is_seen_however_it_is_deferred(back):
    assert circles(import_graph({"p.a": "from p.b import y", "p.b": back})) == [["p.a", "p.b"]]


def test_each_part_imports_only_from_its_own_layer_or_below(imports):
    level = {part: n for n, layer in enumerate(LAYERS) for part in layer.split()}
    parts = nx.DiGraph(
        (source.split(".")[1], target.split(".")[1])
        for source, target in imports.edges
        if source.startswith("mfdag_core.") and target.startswith("mfdag_core.")
    )
    assert [(a, b) for a, b in parts.edges if level[a] < level[b]] == []
    assert circles(parts) == []


@pytest.mark.parametrize(
    ("part", "banned"),
    [
        ("analysis", "methods"),
        ("figures", "methods"),
        ("methods.multifun", "methods.svar"),
        ("fitting", "reading"),
        ("validation", "reading"),
    ],
)
def test_a_part_never_reaches_another(imports, part, banned):
    assert {module for module in reached_from(imports, part) if inside(module, banned)} == set()


@pytest.mark.parametrize(
    ("used", "home"), [("streamlit", "ui"), ("mfdag_core.methods.svar", "methods")]
)
def test_only_one_part_knows_of_it(imports, used, home):
    users = {a for a, b in imports.edges if f"{b}.".startswith(f"{used}.")}
    assert {module for module in users if not inside(module, home)} <= {"mfdag_core.cli.serve"}


def test_each_public_name_is_loaded_from_where_the_types_say():
    tree = ast.parse((PACKAGE / "__init__.py").read_text("utf-8"))
    (block,) = (n for n in tree.body if isinstance(n, ast.If) and isinstance(n.test, ast.Name))
    typed = {}
    exec(compile(ast.Module(block.body, []), "types", "exec"), typed)
    assert {name: typed[name] for name in mf.__all__} == {n: getattr(mf, n) for n in mf.__all__}
