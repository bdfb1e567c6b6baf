"""The models and the machines that are known by name."""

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

DEFAULT_MACHINE = "beverland"
