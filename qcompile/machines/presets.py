"""The models and the machines that are known by name."""

from dataclasses import replace

from qcompile.machines.beverland import Beverland
from qcompile.machines.bicycle import Bicycle
from qcompile.machines.cultivation import Cultivation
from qcompile.machines.gidney_fowler import GidneyFowler
from qcompile.machines.model import Machine, MachineModel
from qcompile.machines.yoked import Yoked

MODELS: dict[str, MachineModel] = {
    "beverland": Beverland(),
    "gidney-fowler": GidneyFowler(),
    "cultivation": Cultivation(),
    "yoked": Yoked(),
    "bicycle": Bicycle(),
}

PRESETS = {
    machine.name: machine
    for machine in (
        Machine("beverland", "beverland", cycle_time_us=0.4),
        Machine("gidney-fowler", "gidney-fowler", reaction_time_us=10.0),
        Machine("cultivation", "cultivation", reaction_time_us=10.0, code_distance=25),
        Machine("yoked", "yoked", reaction_time_us=10.0, code_distance=25),
        Machine("bicycle", "bicycle", error_rate=1e-4),
        Machine("alcazar", "beverland", code_distance=18),
    )
}

_IBM = "IBM's roadmap of 10 June 2025, as reported by MIT Technology Review and Live Science"
ANNOUNCED = {
    name: replace(
        PRESETS["bicycle"],
        name=name,
        logical_qubits=qubits,
        max_gates=gates,
        year=year,
        source=_IBM,
    )
    for name, qubits, gates, year in (
        ("starling", 200, 10**8, 2029),
        ("blue-jay", 2000, 10**9, 2033),
    )
}
"""Machines that are known by their logical size. The physical figures are our own assumption."""

NAMED = PRESETS | ANNOUNCED

DEFAULT_MACHINE = "beverland"
