import ast
from collections import Counter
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


def test_no_type_name_has_two_meanings_in_the_numerical_core():
    core = "ir lowering verification passes accuracy classical models estimators training machines"
    root, names = Path(qcompile.__file__).parent, Counter()
    folders = [*core.split(), "measures", "pricing"]
    for path in (each for folder in folders for each in (root / folder).rglob("*.py")):
        for node in ast.parse(path.read_text()).body if path.name != "keys.py" else ():
            if isinstance(node, ast.ClassDef):
                names[node.name] += 1
            elif isinstance(node, ast.Assign) and "TypeVar" not in ast.unparse(node.value):
                name = ast.unparse(node.targets[0])
                names[name] += name[0].isupper() and not name.isupper()
    assert len(+names) > 200
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []
