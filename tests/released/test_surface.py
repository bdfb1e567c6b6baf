"""Whatever a release offered to programs is still offered."""

import pytest

from qcompile import results
from qcompile.cli.main import app
from tests.released import surface

RELEASED = surface.RELEASED.read_text().splitlines()


def lost(offered, *kinds):
    wanted = {line for line in RELEASED if line.startswith(kinds)}
    assert wanted
    return sorted(wanted - set(offered))


def test_every_name_argument_and_member_is_kept():
    assert not lost(surface.python_names(), "name ", "argument ", "class ", "member ")


def test_every_flag_is_kept():
    assert not lost(surface.flags(), "flag ")


def test_every_spec_key_and_choice_is_kept():
    assert not lost(surface.spec_keys(), "key ")


@pytest.mark.slow
@pytest.mark.parametrize("label", surface.COMMANDS)
def test_every_json_key_is_kept(label):
    assert not lost(surface.json_keys(label), f"json {label}: ")


def test_a_renamed_flag_is_noticed(monkeypatch):
    def verify(spec: str, samples: int = 0):
        """As `verify`, with another name for --paths."""

    (command,) = (each for each in app.registered_commands if each.callback.__name__ == "verify")
    monkeypatch.setattr(command, "callback", verify)
    assert "flag verify --paths" in lost(surface.flags(), "flag ")


def test_a_dropped_json_key_is_noticed(monkeypatch):
    whole = results.Result.to_dict
    monkeypatch.setattr(
        results.Result,
        "to_dict",
        lambda self: {k: v for k, v in whole(self).items() if k != "spec"},
    )
    assert lost(surface.json_keys("explain"), "json explain: ") == ["json explain: .spec"]
