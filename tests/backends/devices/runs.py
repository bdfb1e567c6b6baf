"""Commands for the mock's device."""

from pathlib import Path

from tests.backends.devices.mock_service import DEVICE
from tests.command import qcompile_command

PAIR = Path(__file__).with_name("pair.yaml")
PLAIN = "--no-twirling", "--no-decoupling"
"""The client takes far longer to build twirled circuits than the rest of a test takes."""
TWO_MEASURES = (
    "--set",
    "measures=[{name: both, type: tail, threshold: 2}, {name: mean, type: expected_loss}]",
    "--set",
    "accuracy.absolute=0.08",
)


def run(spec, *arguments, suppression=PLAIN):
    return qcompile_command("run", spec, "--backend", DEVICE, "--json", *suppression, *arguments)


def journals(spec):
    return list(spec.parent.glob("*.journal"))


def covers(outcome, truth=0.3 * 0.4, measure=0):
    low, high = outcome.json["measures"][measure]["interval"]
    return low < truth < high
