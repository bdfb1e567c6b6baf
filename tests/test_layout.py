from pathlib import Path

import grimp
import networkx

import qcompile


def test_no_module_is_in_an_import_circle():
    graph = grimp.build_graph("qcompile", cache_dir=None)
    imports = {each: graph.find_modules_directly_imported_by(each) for each in graph.modules}
    circles = networkx.strongly_connected_components(networkx.DiGraph(imports))
    assert len(imports) > 100
    assert [sorted(circle) for circle in circles if len(circle) > 1] == []


def test_no_folder_holds_more_than_twenty_files():
    folders = {path.parent for path in Path(qcompile.__file__).parent.rglob("*.py")}
    assert [each.name for each in folders if len(list(each.glob("[!_]*.py"))) > 20] == []
