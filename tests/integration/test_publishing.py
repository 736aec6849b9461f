"""The daemon's side of programs, against a publisher that is written from the .proto alone."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc
import pytest
from harness import MIB, eventually
from rpc import Session, pb, rules, span

Question = pb.Question
DATA = bytes(range(256)) * (3 * MIB // 256)
IMAGE = {"format": 37, "width": 2, "height": 2, "depth": 1, "mip_levels": 2, "array_layers": 1}


class Publisher:
    """Has one buffer. `tamper` may change an answer, or withhold it by returning True."""

    def __init__(
        self, address, token=None, resources=({"id": 1, "name": "data", "size": len(DATA)},)
    ):
        self.session = Session(address, token)
        self.resources, self.looks = resources, set()
        self.tamper = lambda question, answer: False
        self.answers, self.responses = self.session.open("Publish", program="fake")
        self.name = next(self.responses).program
        self.questions = self.session.start("Listen", program=self.name)
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        try:
            for question in self.questions:
                answer = self.answer(question)
                if question.kind != Question.KIND_END_LOOK and not self.tamper(question, answer):
                    self.answers.put(pb.PublishRequest(answer=answer))
        except grpc.RpcError:  # The daemon has stopped.
            self.answers.put(None)

    def answer(self, question):
        fields = {}
        if question.kind == Question.KIND_LIST:
            fields["changed"] = self.resources
        elif question.kind == Question.KIND_LOOK:
            self.looks.add(question.id)
        elif question.kind == Question.KIND_END_LOOK:
            self.looks.remove(question.look)
        elif question.kind == Question.KIND_READ:
            fields["data"] = DATA[question.range.offset :][: question.range.size]
        else:
            fields["status"] = {"submits": 5, "paused": question.action == 1}
        return pb.Answer(question=question.id, **fields)


@pytest.fixture
def farm(start):
    Path("t.toml").write_text(
        '[[tenant]]\nname = "a"\ntoken = "a"\nread_only_token = "r"\n'
        '[[tenant]]\nname = "b"\ntoken = "b"\n'
    )
    return start("--tenants", "t.toml")


def test_commands_are_asked_for_only_of_a_publisher_that_counts_them(farm):
    publisher = Publisher(farm.tcp, "a")
    owner, reader, other = (Session(farm.tcp, token) for token in "arb")
    assert owner.rules("ControlProgram", action=5) == {"VKMAP-program-commands"}
    assert reader.rules("ListCommands") == {"VKMAP-program-commands"}

    def answer_with(commands):
        def tamper(question, answer):
            answer.status.commands = 2
            if question.kind == Question.KIND_COMMANDS:
                answer.commands.extend(
                    pb.CommandInfo(**one) for one in commands(question.range.offset)
                )

        publisher.tamper = tamper

    # The list ends where the submit does, or where the numbers do not go on.
    answer_with(lambda last: [{"number": last + 1, "submit": last // 3}])
    assert [one.number for one in reader("ListCommands")] == [1, 2, 3]
    answer_with(lambda last: [{"number": 7}])
    assert [one.number for one in reader("ListCommands")] == [7]
    assert other.rules("ListCommands", program="fake") == {"VKMAP-program-exists"}
    answer_with(lambda last: [{}] * 5000)
    assert reader.rules("ListCommands") == {"VKMAP-transfer-aborted"}


def test_a_program_is_its_tenants(farm):
    publisher = Publisher(farm.tcp, "a")
    owner, reader, other = (Session(farm.tcp, token) for token in "arb")
    (info,) = reader("ListAllocations")
    assert info.name == "fake/data" and reader.download("fake/data") == DATA
    parts = reader("Download", allocation="fake/data", ranges=[span(MIB + 1, 2), span(7, 1)])
    assert parts[0].data == b"\1\2\7"
    assert [program.submits for program in reader("ListPrograms")] == [5]
    assert reader.rules("ControlProgram", action=1) == {"VKMAP-read-only"}
    assert owner("ControlProgram", action=1).paused
    assert owner.rules("Listen", program="fake") == {"VKMAP-request-valid"}

    assert other("ListAllocations") == other("ListPrograms") == []
    for ref in ("fake/data", {"id": info.id}):
        assert other.rules("Find", allocation=ref) == {"VKMAP-allocation-exists"}
    assert other.rules("ControlProgram", program="fake", action=1) == {"VKMAP-program-exists"}
    assert Publisher(farm.tcp, "b").name == "fake" and Publisher(farm.tcp, "a").name == "fake-2"

    eventually(lambda: not publisher.looks)
    publisher.session.close()
    assert reader.rules("Find", allocation="fake/data") == {"VKMAP-allocation-exists"}


def test_what_is_unsound_or_past_the_limits_is_not_listed(start):
    daemon = start("--max-allocations", "3")
    unsound = [
        {"id": 1, "name": "empty", "size": 0},
        {"id": 2, "name": "short", "size": 16, "image": IMAGE},
        {"id": 3, "name": "levels", "size": 20, "image": {**IMAGE, "mip_levels": 2**32 - 1}},
        {"id": 4, "name": "format", "size": 20, "image": {**IMAGE, "format": 999}},
        {"id": 5, "name": "block", "size": 4, "resource": {"blocks": [{"offset": 2**64 - 1}]}},
        {"id": 6, "name": "n" * 300, "size": 4},
    ]
    sound = [{"id": 10 + i, "name": f"\x1b{i}", "size": 20, "image": IMAGE} for i in range(5)]
    publisher = Publisher(daemon.unix, resources=unsound + sound)
    assert daemon.names() == ["fake/\x1b0", "fake/\x1b1", "fake/\x1b2"]
    assert "\x1b" not in daemon.text("ls") and daemon.json("programs")["programs"][0]["truncated"]
    layout = publisher.session(
        "GetSubresourceLayout", allocation="fake/\x1b0", aspect_mask=1, mip_level=1
    )
    assert (layout.offset, layout.size) == (16, 4)
    daemon.put("own", b"1")  # They take none of the tenant's allocations.


def test_a_flood_of_blocks_is_cut_short(daemon):
    flood = {"id": 1, "name": "data", "size": 4, "resource": {"blocks": [{}] * 400_000}}
    (info,) = Publisher(daemon.unix, resources=[flood]).session("ListAllocations")
    assert len(info.resource.blocks) == 512


def test_wrong_bytes_are_refused_and_not_shown(daemon):
    publisher, reader = Publisher(daemon.unix), Session(daemon.unix)
    for tamper in (
        lambda question, answer: setattr(answer, "data", answer.data[1:]),
        lambda question, answer: setattr(answer, "problem", "\x1b[2J" * 9999),
        lambda question, answer: answer.gaps.extend([pb.Range()]),
    ):
        publisher.tamper = tamper
        assert rules(lambda: reader.download("fake/data")) == {"VKMAP-resource-readable"}


def test_a_daemon_answers_questions_about_a_resource(daemon):
    Publisher(daemon.tcp)
    Path("near").write_bytes(DATA[:-1] + b"x")
    daemon.address = daemon.tcp
    assert daemon.json("summary", "fake/data")["fields"][0]["mean"] == 127.5
    assert daemon.json("diff", "fake/data", "near", expect=1)["first"][0]["row"] == len(DATA) - 1


def test_a_silent_publisher_holds_up_only_its_own_readers(daemon):
    publisher, reader = Publisher(daemon.unix), Session(daemon.unix)
    publisher.tamper = lambda question, answer: question.kind == Question.KIND_LOOK
    with ThreadPoolExecutor(33) as pool:
        waiting = [pool.submit(rules, lambda: reader.download("fake/data")) for _ in range(32)]
        eventually(lambda: len(publisher.looks) == 32)
        assert rules(lambda: reader.download("fake/data")) == {"VKMAP-limit-looks"}
        daemon.put("own", b"1")
        assert daemon.get("own") == b"1"
        assert all(one.result() == {"VKMAP-program-answers"} for one in waiting)
        eventually(lambda: not publisher.looks)

        last = pool.submit(rules, lambda: reader.download("fake/data"))
        eventually(lambda: publisher.looks)
        publisher.answers.put(None)
        assert last.result() == {"VKMAP-transfer-aborted"}


def test_a_tenant_has_a_limited_number_of_programs(daemon):
    session = Session(daemon.unix)
    assert session.rules("Publish", program="a/b") == {"VKMAP-request-valid"}
    calls = [session.open("Publish", program="p") for _ in range(256)]
    assert len({next(responses).program for _, responses in calls}) == 256
    assert session.rules("Publish", program="p") == {"VKMAP-limit-programs"}
    for requests, _ in calls:
        requests.put(None)
