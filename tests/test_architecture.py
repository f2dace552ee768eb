"""The code has the shape that docs/architecture.md describes."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter

from build_zip import ROOT, plugin_files

CORE = ROOT / "core"
STAGES = {"ground", "detect", "diameter", "curve", "height"}
PAPERS = {"brolly2009", "xi2016", "zhang2019", "zhang2020", "xia2021"}
ORIGIN = re.compile(r"# \[(physics|statistics|literature|simulated|real|tuned|speed|design)\]")


def imports():
    """Pairs of a module of core and what it imports from core, each as the parts of its name."""
    for path in CORE.rglob("*.py"):
        parts = path.relative_to(CORE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level <= len(parts), f"{path} imports from outside core"
                package = (*parts[: -node.level], *filter(None, (node.module or "").split(".")))
                yield from ((parts, (*package, each.name)) for each in node.names)


def test_nothing_in_core_imports_what_imports_it():
    needs = defaultdict(set)
    for module, imported in imports():
        needs[module[0]] |= {imported[0]} - {module[0]}
    order = list(TopologicalSorter(needs).static_order())
    layers = ["geometry", "model", "tracing", "trees", "stages", "papers", "methods", "pipeline"]
    assert [name for name in order if name in (*layers, "api")] == [*layers, "api"]


def test_the_folders_show_the_stages_and_the_papers():
    assert len([path for path in CORE.glob("*.py") if path.stem != "__init__"]) <= 8
    assert {path.parent.name for path in CORE.glob("stages/*/auto.py")} == STAGES
    assert {path.parent.name for path in CORE.glob("papers/*/detect_*.py")} == PAPERS


def test_a_method_knows_no_other_stage_or_paper_and_neither_tiles_nor_writes():
    for module, imported in imports():
        if module[0] in ("stages", "papers", "tracing", "trees"):
            assert imported[0] not in ("engine", "write") and "layers" not in imported, module
        if module[0] == imported[0] in ("stages", "papers"):
            assert imported[1] == module[1] or imported[1] not in STAGES | PAPERS, module
        if module[0] == "papers":
            assert "auto" not in imported and imported[0] not in ("tracing", "trees"), module


def test_each_tuning_of_the_default_method_gives_its_origin():
    for path in [p for name in ("tracing", "trees", "stages") for p in (CORE / name).rglob("*.py")]:
        source = path.read_text("utf-8")
        for node in ast.parse(source).body:
            names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
            if isinstance(node, ast.Assign) and not any(name[0] == "_" for name in names):
                used = {each.id for each in ast.walk(node.value) if isinstance(each, ast.Name)}
                values = [getattr(each, "value", None) for each in ast.walk(node.value)]
                if any(type(v) in (int, float) for v in values) and not any(map(str.isupper, used)):
                    lines = source.splitlines()[node.lineno - 1 : node.end_lineno]
                    assert ORIGIN.search("".join(lines)), f"{path}: {lines[0]}"


def test_nothing_depends_on_the_order_of_fields():
    assert not [
        p for p in CORE.rglob("*.py") if re.search(r"\b(vars|astuple)\(", p.read_text("utf-8"))
    ]


def test_pyproj_is_called_only_where_it_gets_a_thread_of_its_own():
    users = {
        name
        for path, name in plugin_files()
        if name.endswith(".py") and re.search(r"(import|from) pyproj", path.read_text("utf-8"))
    }
    assert users == {"core/system/projection.py", "core/read/las_crs.py"}
