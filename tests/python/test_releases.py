"""Release 2's package with today's library and daemon, and today's with release 2's daemon."""

import json

import pytest
from harness import BIN, BUILD
from programs import SCENES
from releases import release
from scripts import python

# It was written against release 2, so it must never need a change.
USERS_PROGRAM = f"""
    from subprocess import DEVNULL
    import numpy as np, vkmap

    with vkmap.connect() as client:
        client.put("a", np.arange(12, dtype="f4").reshape(3, 4))
        assert client.get("a", slice(1, 2)).tolist() == [[4, 5, 6, 7]]
        with client.watch("a", timeout=60) as looks:
            client.put("a", [np.nan], offset=32)
            assert any(np.isnan(look.array[2, 0]) for look in looks)
        assert client.summary("a", type="vec4").fields["x"].first_nan == 2
        assert not client.diff("a", np.zeros((3, 4), "f4")).equal

        with client.allocate(4096, memory="noncoherent") as memory, memory.map() as mapping:
            mapping.write(0, b"data")
            try:
                mapping.flush(100)
            except vkmap.Refused as error:
                print(error.violations[0].rule)
            mapping.flush()
            assert memory.download(0, 4) == b"data"

        command = [{str(SCENES)!r}, "particles", "9"]
        with client.run(command, at="submit:3", stdout=DEVNULL, stderr=DEVNULL) as app:
            app.wait()
            assert app.step().submits == 4 and app.get("settings")["step"] == 3
    print(vkmap.__version__)
"""


@pytest.mark.parametrize("address", ["unix", "tcp"])
@pytest.mark.parametrize("old", ["package", "daemon"])
def test_a_users_program_works_across_releases(start, old, address):
    daemon = start("--emulate", programs=release(2).bin if old == "daemon" else BIN)
    daemon.address = getattr(daemon, address)
    env = {"PYTHONPATH": BUILD / "package" if old == "daemon" else release(2).package}
    rule, version = python(daemon, USERS_PROGRAM, env=env).split()
    assert rule == "VUID-VkMappedMemoryRange-offset-00687"
    assert (version == "1.1.0") == (old != "daemon")


# Prints each public name, with its parameters if it can be called.
LIST_NAMES = """
    import inspect, json, vkmap

    def describe(thing):
        if not inspect.isfunction(thing):
            return []
        return [
            [one.name, one.kind.name, one.default is not one.empty]
            for one in inspect.signature(thing).parameters.values()
        ]

    names = {}
    for name in vkmap.__all__:
        thing = getattr(vkmap, name)
        names[name] = describe(thing)
        for member in [*dir(thing), *getattr(thing, "__dataclass_fields__", [])]:
            if inspect.isclass(thing) and member[0] != "_":
                names[f"{name}.{member}"] = describe(getattr(thing, member, None))
    print(json.dumps(names))
"""


def test_every_released_name_and_parameter_is_still_there(daemon):
    released, today = (
        json.loads(python(daemon, LIST_NAMES, env={"PYTHONPATH": package}))
        for package in (release(2).package, BUILD / "package")
    )
    assert len(released["Client.put"]) > 3 and set(released) - set(today) == set()
    for name, parameters in released.items():
        positional = [one for one in parameters if one[1].startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        assert all(one in today[name] for one in parameters), name
        added = [one for one in today[name] if one not in parameters]
        assert all(has_default or kind.startswith("VAR") for _, kind, has_default in added), name
