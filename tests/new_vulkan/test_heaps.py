"""Descriptor heaps, and commands that the device generates."""

import pytest
from programs import NEW_BIN, SUPPLY, VALIDATED, Checked, Running

FEATURES = NEW_BIN / "features"
FLUSH = "VKMAP-missing-flush"
RIGHT = "42\nready\n"
INDIRECT = ["heaps/indirect-index", "heaps/index-array", "heaps/indirect-address"]
SINGLE = ["heaps/constant", "heaps/push-index", "heaps/push-address", "heaps/inherited", *INDIRECT]
GENERATED = ["generated/bound", "generated/chosen"]
ALL = [*SINGLE, "heaps/array", "heaps/direct", *GENERATED]


def flushes_missed(case, unflushed):
    checked = Checked(FEATURES, case, unflushed, flags=SUPPLY, env=VALIDATED, expect=None)
    assert checked.output == RIGHT
    return [found[1:] for found in checked.found() if found[0] == FLUSH], checked.errors


@pytest.mark.parametrize("case", ALL)
def test_a_valid_program_is_followed_and_has_no_findings(case):
    checked = Checked(FEATURES, case, env=VALIDATED)
    assert checked.output == RIGHT and checked.report["checked"]["submits"] == 1
    assert checked.report["unfollowed"] == {}


@pytest.mark.parametrize("case", ALL)
def test_a_block_that_is_not_flushed(case):
    size = 16 if case == "heaps/direct" else 12  # Only a binding says how much the block takes.
    assert flushes_missed(case, "camera")[0] == [("camera", 256, size)]


@pytest.mark.parametrize("case", SINGLE)
def test_a_descriptor_that_the_shader_does_not_get_is_not_judged(case):
    assert flushes_missed(case, "decoy")[0] == []


@pytest.mark.parametrize("case", ["heaps/constant", "heaps/array", "heaps/direct"])
def test_a_heap_that_is_not_flushed(case):
    missed, said = flushes_missed(case, "heap")
    assert [name for name, _, _ in missed] == ["heap"] and "as a descriptor heap" in said


@pytest.mark.parametrize("case", INDIRECT)
def test_an_index_or_address_that_is_not_flushed(case):
    missed, said = flushes_missed(case, "pointer")
    assert (
        missed == [("pointer", 256, 8 if "address" in case else 4)] and "index or address" in said
    )


@pytest.mark.parametrize("unflushed, size", [("sequences", 16), ("count", 4)])
def test_generated_commands_that_are_not_flushed(unflushed, size):
    assert flushes_missed("generated/bound", unflushed)[0] == [(unflushed, 256, size)]


@pytest.mark.parametrize("case", [*SINGLE, *GENERATED])
def test_the_shader_gives_the_buffer_its_type(daemon, case):
    app = Running(daemon, FEATURES, case).ready()
    assert [row["shots"] for row in daemon.rows("app/camera")] == [42]
    assert "could not follow" not in app.finish()


def test_a_search_for_nan_does_not_pass_a_heap_that_the_shader_indexes(daemon):
    said = Running(daemon, FEATURES, "heaps/direct", flags=["--at", "nan"]).finish()
    assert "a heap that they index" in said and "No submit left" not in said
