"""A program: StemMap's command line, with the 32-bit default integers of numpy 1.x on Windows.

The source is rewritten as it is imported, so that what would be numpy's default integer is int32.
"""

import ast
import builtins
import sys
from importlib.machinery import SourceFileLoader

import numpy as np

# These choose the default integer for Python's integers, and the sums also for smaller ones.
MAKERS = {"arange", "array", "asarray", "full", "append", "where", "indices", "tile", "repeat"}
MAKERS |= {"cumsum", "sum", "prod"}


def holds_wide(value):
    if isinstance(value, list | tuple):
        return any(map(holds_wide, value))
    if isinstance(value, int):
        return not -(2**31) <= value < 2**31
    return value is np.int64 or value is np.intp or getattr(value, "dtype", None) == np.int64


def narrowed(make, *arguments, **keywords):
    made = make(*arguments, **keywords)
    given = [*arguments, *keywords.values(), getattr(make, "__self__", None)]
    is_default = getattr(made, "dtype", None) == np.int64 and not holds_wide(given)
    return made.astype(np.int32) if is_default and "out" not in keywords else made


class Narrower(ast.NodeTransformer):
    def visit_Call(self, call):
        self.generic_visit(call)
        if not isinstance(call.func, ast.Attribute):
            return call
        for node in [*call.args, *(keyword.value for keyword in call.keywords)]:
            if isinstance(node, ast.Name) and node.id == "int":
                node.id = "_int32"
        if call.func.attr not in MAKERS:
            return call
        return ast.Call(ast.Name("_narrowed", ast.Load()), [call.func, *call.args], call.keywords)


def get_code(loader, name, as_usual=SourceFileLoader.get_code):
    if not name.startswith("stemmap.core"):
        return as_usual(loader, name)
    tree = Narrower().visit(ast.parse(loader.get_source(name)))
    return compile(ast.fix_missing_locations(tree), loader.path, "exec")


if __name__ == "__main__":
    builtins._narrowed, builtins._int32 = narrowed, np.int32
    SourceFileLoader.get_code = get_code
    from stemmap.cli import main

    sys.exit(main())
