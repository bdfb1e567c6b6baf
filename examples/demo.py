"""Price a small CDO on Aer beside its exact value, cost a real book, and fit it to machines."""

from pathlib import Path

import qcompile
from qcompile.cli.commands.readiness import print_readiness

CASES = Path(__file__).parent / "cases"


def price_a_cdo() -> None:
    spec = CASES / "cdo4.yaml"
    print("Expected tranche losses of a four-asset CDO, by amplitude estimation on Aer\n")
    print(
        f"{'tranche':<10}{'exact':>9}{'on Aer':>9}{'95% interval':>20}{'qubits':>8}{'iterates':>10}"
    )
    exact, priced = qcompile.reference(spec), qcompile.run(spec)
    for truth, price in zip(exact.measures, priced.measures, strict=True):
        interval = "{:.4f} to {:.4f}".format(*price.interval)
        print(
            f"{price.name:<10}{truth.value:>9.4f}{price.value:>9.4f}{interval:>20}"
            f"{price.qubits:>8}{price.iterates:>10,}"
        )


def cost_a_book(folder: Path) -> None:
    spec = CASES / "australian-banks.yaml"
    print("\nThe 99.9% VaR of the Australian banks' book of 10,000 credits, to 1%\n")
    folder.mkdir(exist_ok=True)
    compiled = qcompile.compile(spec, measure="var", output=folder / "australian-banks.qasm")
    print(f"Wrote {compiled.circuits[0].file}, on {compiled.qubits} qubits.")
    (today,) = qcompile.estimate(spec, measure="var", optimizers=False).measures
    print(f"It encodes {today.circuit_value:.1f}; the model gives {today.reference_value:.1f}.")
    print(f"The search takes {today.iterates:,} iterates of {today.iterate.two_qubit_gates:,} CX.")
    (tolerant,) = qcompile.estimate(spec, measure="var", target="ft", crossover=True).measures
    code = tolerant.surface_code
    print(
        f"Fault-tolerant, an iterate is {tolerant.iterate.t_count:,} T, and the search takes "
        f"{code.physical_qubits:,} physical qubits for {code.runtime_s:,.0f} seconds."
    )
    print(tolerant.crossover.verdict)


def fit_to_machines(folder: Path) -> None:
    print("\nWhich announced machine could run these, and when\n")
    specs = [CASES / f"{name}.yaml" for name in ("family-125", "australian-banks")]
    result = qcompile.readiness(specs)
    print_readiness(result)
    result.write_html(folder / "readiness.html")
    print(f"\nWrote {folder / 'readiness.html'}.")


if __name__ == "__main__":
    price_a_cdo()
    cost_a_book(Path("build"))
    fit_to_machines(Path("build"))
