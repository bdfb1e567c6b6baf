"""All that a user's program can rely on, as a set of lines. `data/surface.txt` holds the released.

To add what a release offers: python -m tests.released.surface
"""

import dataclasses
import inspect
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from typer.main import get_command

import qcompile
import qcompile.results
from qcompile.cli.main import app
from tests.cases import ROOT
from tests.command import qcompile_command

DATA = Path(__file__).with_name("data")
RELEASED = DATA / "surface.txt"
RELEASES = sorted(each for each in DATA.iterdir() if each.is_dir())

COMMANDS = {
    "compile": "compile cases/two-assets.yaml --measure var -o out.qasm",
    "compile to text": "compile cases/cdo4.yaml",
    "estimate": "estimate cases/cdo4.yaml --measure senior",
    "estimate on ft": "estimate pair.yaml --machine machine.yaml --crossover --second-opinion",
    "estimate a tape": "estimate cases/seventeen.yaml --measure var --no-optimizers",
    "estimate canonical": "estimate pair.yaml --no-optimizers --set estimator.method=canonical",
    "estimate cva": "estimate cases/cva-call.yaml --no-optimizers",
    "estimate on a device": "estimate pair.yaml --device fake_kolkata --no-optimizers",
    "run": "run cases/cdo4.yaml --backend emulator",
    "run on a device": "run pair.yaml --backend fake_kolkata --journal run.journal",
    "reference": "reference cases/hull-white.yaml --set measures.0.coupon_bp=500",
    "reference by paths": "reference cases/cva-call.yaml --method monte-carlo --paths 100",
    "reference by evt": "reference cases/seventeen.yaml --method evt --paths 2000",
    "explain": "explain pair.yaml",
    "verify": "verify pair.yaml",
    "sweep": "sweep pair.yaml --vary seed=1,2 --command reference --workers 1 -o new.csv",
    "compile a window": "compile pair.yaml --target ft --window --format qasm2 -o out.qasm",
    "estimate a tilt": "estimate cases/family-16.yaml --all-machines --no-optimizers",
    "estimate parts": "estimate cases/contributions.yaml --measure beyond --no-optimizers",
    "run parts": "run cases/contributions.yaml --measure beyond --backend emulator",
    "run dry": "run pair.yaml --backend fake_kolkata --dry-run",
    "reference parts": "reference cases/contributions.yaml --measure beyond",
    "reference cva": "reference cases/cva-call.yaml",
    "plot": "plot sweep.csv -x obligors -y qubits -o plot.png",
}
_OPEN_ENDED = ("native_gates", "routers", "expected_half_widths")
"""Their keys are data, such as the names of gates."""


def python_names():
    classes = {name: kind for name, kind in vars(qcompile.results).items() if _is_result(kind)}
    for name in qcompile.__all__:
        yield f"name {name}"
        if inspect.isfunction(function := getattr(qcompile, name)):
            yield from _arguments(name, function)
            if dataclasses.is_dataclass(kind := inspect.signature(function).return_annotation):
                classes[f"{name}()"] = kind
        elif inspect.isclass(function):
            yield from (f"class {name} is {base.__name__}" for base in function.__mro__[1:])
    for name, kind in classes.items():
        members = {each.name for each in dataclasses.fields(kind)} | set(dir(kind))
        public = (each for each in members if each[0] != "_" or each == "_repr_html_")
        yield from (f"member {name}.{each}" for each in public)


def _is_result(kind):
    return dataclasses.is_dataclass(kind) and kind.__module__.startswith("qcompile.results")


def _arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = "" if each.kind == each.KEYWORD_ONLY else f" at {place}"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"argument {name}({each.name}{position}{default})"


def flags():
    root = get_command(app)
    for name, command in {"qcompile": root, **root.commands}.items():
        for each in command.params:
            yield from (f"flag {name} {option}" for option in (*each.opts, *each.secondary_opts))


def spec_keys():
    schema = qcompile.schema()

    def walk(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        yield from (f"key {path} = {word}" for word in node.get("enum", ()))
        for key, inner in node.get("properties", {}).items():
            yield f"key {path}.{key}"
            yield from walk(inner, f"{path}.{key}")
        inside = [node.get("items"), *node.get("anyOf", ()), *node.get("oneOf", ())]
        for inner in filter(None, inside):
            yield from walk(inner, path)

    return walk(schema, "spec")


def json_keys(label):
    """The keys that one of the commands prints."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(RELEASES[0], folder, dirs_exist_ok=True)
        shutil.copytree(ROOT / "examples" / "cases", "cases")
        outcome = qcompile_command(*COMMANDS[label].split(), "--json")
    assert outcome.code == 0, outcome.err
    return {f"json {label}: {path}" for path in key_paths(outcome.json)}


def key_paths(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, path)
    elif isinstance(value, dict) and not path.endswith(_OPEN_ENDED):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")


if __name__ == "__main__":
    lines = {*python_names(), *flags(), *spec_keys()}.union(*map(json_keys, COMMANDS))
    known = RELEASED.read_text().splitlines() if RELEASED.exists() else []
    RELEASED.write_text("".join(f"{line}\n" for line in sorted(lines.union(known))))
