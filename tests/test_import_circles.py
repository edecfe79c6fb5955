"""No module imports itself by way of others, even inside a function or for annotations alone.

`lint-imports` forbids circles between packages, but does not see imports made for annotations.
"""

import grimp


def test_no_module_is_part_of_a_circle_of_imports():
    graph = grimp.build_graph("simrel", "analytic", cache_dir=None)
    # The package itself names each public function, but loads it only on first use.
    graph.remove_module("simrel")
    in_circles = [
        f"{module} -> {imported}"
        for module in sorted(graph.modules)
        for imported in graph.find_modules_directly_imported_by(module)
        if imported != module and graph.chain_exists(imported, module)
    ]
    assert not in_circles, "\n".join(in_circles)
