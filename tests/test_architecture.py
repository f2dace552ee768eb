"""Data flows one way: the imports say so."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter

from build_zip import ROOT, plugin_files

STAGES = {"ground", "detect", "diameter", "curve", "height"}


def imports_within_core():
    """For each module or subpackage of core, the others that it imports."""
    imports = defaultdict(set)
    for path in (ROOT / "core").rglob("*.py"):
        parts = path.relative_to(ROOT / "core").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level >= len(parts):
                assert node.level == len(parts), f"{path} imports from outside core"
                names = [node.module] if node.module else [each.name for each in node.names]
                imports[parts[0]] |= {name.partition(".")[0] for name in names}
    return imports


def test_nothing_in_core_imports_what_imports_it():
    order = list(TopologicalSorter(imports_within_core()).static_order())
    assert order.index("read") < order.index("pipeline") < order.index("api")


def test_a_stage_knows_no_other_stage_and_neither_tiles_nor_writes():
    imports = imports_within_core()
    for part in (*STAGES, "tracing", "published"):
        assert imports[part] and not imports[part] & {*STAGES, "tiles", "write", "layers"}, part


def test_pyproj_is_called_only_where_it_gets_a_thread_of_its_own():
    users = {
        name
        for path, name in plugin_files()
        if name.endswith(".py") and re.search(r"(import|from) pyproj", path.read_text("utf-8"))
    }
    assert users == {"core/projection.py", "core/read/las_crs.py"}
