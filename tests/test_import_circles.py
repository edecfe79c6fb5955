"""No module imports itself by way of others, even inside a function or for annotations alone.

`lint-imports` forbids circles between packages, but does not see imports made for annotations.
"""

import subprocess
import sys
from pathlib import Path

import grimp


def imports_in_circles():
    graph = grimp.build_graph("simrel", "analytic", cache_dir=None)
    # The package itself names each public function, but loads it only on first use.
    graph.remove_module("simrel")
    return [
        f"{module} -> {imported}"
        for module in sorted(graph.modules)
        for imported in graph.find_modules_directly_imported_by(module)
        if imported != module and graph.chain_exists(imported, module)
    ]


def test_no_module_is_part_of_a_circle_of_imports():
    # Once simrel is imported, `analytic` goes by its private name, and grimp cannot find it.
    code = "from tests.test_import_circles import *; print(*imports_in_circles(), sep='\\n')"
    found = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1])
    assert not found.strip(), found.decode()
