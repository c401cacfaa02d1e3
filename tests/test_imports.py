"""No modules import each other in a circle, also not through a package or inside a function."""

from graphlib import TopologicalSorter

import grimp


def test_the_modules_have_an_order():
    graph = grimp.build_graph("vsense", "vsense_estimators", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # A circle raises CycleError, which names its modules.
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("vsense.api.estimating") < order.index("vsense.batch.job")
