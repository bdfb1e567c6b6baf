"""Runs the programs that IBM's client sends, twirled or not, with a fake device's noise."""

import zlib

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema

from qcompile.backends.devices import native
from qcompile.backends.devices.fake import good_chance

FRAMES = 2
"""Of a twirled circuit's random copies, so many are simulated and stand for all."""


def executed(device, params, seed):
    """What the job held, and the text of its result. The same circuits give the same shots."""
    program = schema.ParamsModel.model_validate(params).quantum_program
    facts = {"circuits": [], "gates": set(), "seconds": 2.0}
    items = []
    for circuit, item in zip(program.circuits.to_python(), program.items, strict=True):
        twirled = item.item_type == "samplex"
        copies = item.shape[0] if twirled else 1
        frames = _frames(circuit, item) if twirled else [(_gates(circuit), None)]
        gates, shots = frames[0][0], copies * program.shots
        assert device.fault(gates) is None
        name = zlib.crc32(repr([gate[:2] for gate in gates]).encode())
        facts["circuits"].append(name)
        facts["gates"] |= set(circuit.count_ops())
        facts["seconds"] += shots * (device.duration_s(gates) + device.repetition_delay_s)
        facts |= {"shots": shots, "copies": copies}
        chance = np.mean([good_chance(device, each) for each, _ in frames])
        good = np.random.default_rng([seed, shots, name]).random((shots, 1)) < chance
        bits = np.repeat(good, circuit.num_clbits, axis=1)
        results = {native.REGISTER: bits}
        if twirled:
            flips = np.array([frames[n % FRAMES][1] for n in range(copies)])
            results[native.REGISTER] = bits.reshape(copies, program.shots, -1) ^ flips
            results[f"measurement_flips.{native.REGISTER}"] = flips
        tensors = {key: CompressedTensorModel.from_numpy(each) for key, each in results.items()}
        metadata = schema.ItemMetadataModel()
        items.append(schema.QuantumProgramResultItemModel(results=tensors, metadata=metadata))
    result = schema.QuantumProgramResultModel(
        data=items,
        metadata=schema.MetadataModel(chunk_timing=[]),
        passthrough_data=program.passthrough_data,
        semantic_role=program.semantic_role,
    )
    return facts, result.model_dump_json()


def _frames(template, item):
    """Each copy's gates, with the bits that its twirl flips put right, and those flips."""
    samplex = item.samplex.to_samplex().finalize()
    drawn = samplex.sample({}, num_randomizations=FRAMES, rng=0, max_workers=1)
    frames = []
    for angles, flips in zip(
        drawn["parameter_values"], drawn[f"measurement_flips.{native.REGISTER}"], strict=True
    ):
        circuit = template.assign_parameters(angles.astype(float))
        reads = sorted(
            (circuit.find_bit(each.clbits[0]).index, circuit.find_bit(each.qubits[0]).index)
            for each in circuit.get_instructions("measure")
        )
        flipped = [qubit for bit, qubit in reads if flips[0, bit]]
        body = native.merged(gate for gate in _gates(circuit) if gate.name != "measure")
        measures = native.on("measure", [qubit for _, qubit in reads])
        frames.append((body + native.on("x", flipped) + measures, flips))
    return frames


def _gates(circuit):
    return tuple(g for g in native.from_qiskit(circuit) if g.name not in ("delay", "barrier"))
