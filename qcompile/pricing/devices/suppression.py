"""Whether a run is twirled and decoupled. One fit cannot hold shots of both kinds."""

from qcompile.backends.devices.jobs import Suppression
from qcompile.backends.devices.journal import Journal
from qcompile.errors import InputError
from qcompile.pricing.devices.options import DeviceOptions


def suppression_of(journal: Journal, options: DeviceOptions) -> tuple[Suppression, list[str]]:
    """As asked, else as the journal has it, else on; and a warning if it could not be on."""
    states = {each["tag"]: each["event"] for each in journal.records if "tag" in each}
    has_shots = not set(states.values()) <= {"failed", "dropped"}
    chosen, unnoted = {}, []
    for name in Suppression._fields:
        asked, noted = getattr(options, name), journal.recall(name)
        kept = not has_shots if noted is None else noted
        if has_shots and asked not in (None, kept):
            raise InputError(
                f"--{'' if asked else 'no-'}{name}: the shots in {journal.path} were taken "
                f"{'with' if kept else 'without'} {name}, and the two kinds cannot be mixed.\n"
                "Leave the option out to resume, or start afresh with another --journal."
            )
        chosen[name] = kept if asked is None else asked
        if has_shots and noted is None and asked is None:
            unnoted.append(name)
        else:
            journal.note(name, chosen[name])
    warning = (
        f"The journal was begun without {' and '.join(unnoted)}, and goes on so. Start afresh "
        f"with another --journal, or settle it with {' '.join(f'--no-{n}' for n in unnoted)}."
    )
    return Suppression(**chosen), [warning] if unnoted else []
