"""What a circuit costs once it is routed onto a device."""

from collections import Counter
from dataclasses import replace

from qcompile.backends.devices import native
from qcompile.backends.devices.device import Device
from qcompile.backends.devices.routed import greatest_useful_power
from qcompile.backends.devices.routing import Router, router_of, too_noisy
from qcompile.passes.compilation import Compilation
from qcompile.results import DeviceCost, DeviceCounts, MeasureCost


def router_for(name: str) -> Router:
    from qcompile.backends.devices.backend import service_of

    return router_of(service_of("--device", name, 0).device)


def device_cost(router: Router, compiled: Compilation) -> DeviceCost:
    device = router.device
    if compiled.is_certain:
        return DeviceCost(device.name, explanation="the answer is certain, so nothing is run")
    if obstacle := router.obstacle(compiled.circuit):
        return DeviceCost(device.name, explanation=obstacle)
    routes = router.routes(compiled.circuit)
    best = routes[0]
    iterate = _counts(device, best.iterate)
    return DeviceCost(
        name=device.name,
        router=best.router,
        routers={each.router: native.two_qubit_gates(each.prepare) for each in routes},
        qubits=best.qubits,
        prepare=_counts(device, best.prepare),
        iterate=iterate,
        readout_error=device.errors["measure", (best.objective,)],
        greatest_useful_power=greatest_useful_power(iterate.fidelity),
        explanation=too_noisy(device, best),
    )


def with_worst_explanation(cost: MeasureCost) -> MeasureCost:
    """A measure cannot run if any of its circuits cannot, be it the dearest or not."""
    reasons = [
        each.device.explanation
        for each in cost.circuits
        if each.shots and each.device and each.device.explanation
    ]
    if not reasons or cost.device is None or cost.device.explanation:
        return cost
    return replace(cost, device=replace(cost.device, explanation=reasons[0]))


def _counts(device: Device, gates: native.Gates) -> DeviceCounts:
    return DeviceCounts(
        two_qubit_gates=native.two_qubit_gates(gates),
        depth=native.depth(gates),
        native_gates=dict(sorted(Counter(gate.name for gate in gates).items())),
        duration_s=device.duration_s(gates),
        fidelity=device.fidelity(gates),
    )
