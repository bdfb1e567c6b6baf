"""The logical counts of a job, free of any physical assumption."""

import operator
from dataclasses import dataclass, fields, replace


@dataclass(frozen=True)
class Workload:
    """A whole job, over all its shots, run one circuit after another.

    `qubits` is the width of the widest circuit. `toffolis` are ANDs, at 4 T each, and `t_gates`
    are all the other T gates. `reaction_depth` is the total T-depth, a Toffoli being one layer.
    `circuits` counts every shot.

    The rest is what papers leave out: the `measurements` that undo ANDs, the layers of lattice
    surgery with the Clifford gates among them, and the `fetches` of a qubit from storage.
    """

    qubits: int
    t_gates: int
    toffolis: int
    reaction_depth: int
    circuits: int
    measurements: int = 0
    surgery_depth: int = 0
    fetches: int = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            count = operator.index(getattr(self, field.name))  # NumPy's integers would wrap.
            if count < 0:
                raise ValueError(f"{field.name} is negative: {count}")
            object.__setattr__(self, field.name, count)

    @property
    def logical_gates(self) -> int:
        """The gates that consume magic states, a Toffoli counting as one."""
        return self.t_gates + self.toffolis

    @property
    def reactions(self) -> int:
        """The waits for the decoder. ANDs are undone as much side by side as they were done."""
        undoing = self.reaction_depth * self.measurements // max(1, self.logical_gates)
        return self.reaction_depth + undoing

    def as_published(self) -> "Workload":
        """The part of the job that the papers' models charge for."""
        return replace(self, measurements=0, surgery_depth=0, fetches=0)
