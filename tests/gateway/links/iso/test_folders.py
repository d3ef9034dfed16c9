"""Inbox and outbox folders."""

import os
import time

import pytest
from lxml import etree

from gateway.clients.process import DidNotStart
from tests.support.iso import batch, document, instruction, tag

HOLD = document(
    "sese.030.001.10",
    "SctiesSttlmCondsModReq",
    tag("SfkpgAcct/Id", "ALFA-P"),
    tag("ReqDtls", tag("Ref/AcctOwnrTxId", "A") + tag("HldInd/Ind", "true")),
)


def delivery(tx_id):
    return instruction(tx_id, "DELI", "ALFA-P", "BETA")


def with_folders(market):
    market.config["iso20022"]["link"] = [{"entity": "ALFA", "inbox": "alfa/in", "outbox": "alfa/out"}]
    market.start()
    return market.folder / "alfa" / "in", market.folder / "alfa" / "out"


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def drop(inbox, name, text, aside="processed"):
    (inbox / name).write_text(text)
    until((inbox / aside / name).exists)


def instructed(market):
    return [each["AcctOwnrTxId"] for each in market["ALFA"].history("sese.024")]


def test_only_whole_regular_files_are_taken(market):
    inbox, _ = with_folders(market)
    ignored = [".hidden.xml", "a.xml.tmp", "b.xml.PART", "c.xml.filepart", "d.xml~"]
    for name in ignored:
        (inbox / name).write_text(delivery(name))
    (market.folder / "elsewhere.xml").write_text(delivery("LINKED"))
    (inbox / "link.xml").symlink_to(market.folder / "elsewhere.xml")
    os.mkfifo(inbox / "pipe.xml")
    (inbox / "folder.xml").mkdir()
    slow = ('<?xml version="1.0"?>' + delivery("ñ")).encode()
    pauses = {"empty": 0, "declaration": 9, "character": slow.index("ñ".encode()) + 1, "tag": len(slow) - 4}
    for name, length in pauses.items():
        (inbox / name).write_bytes(slow[:length])
    (inbox / "sized-first").write_bytes(slow[:100].ljust(len(slow), b"\0"))

    # The oldest files go first, so all those above have been looked at by then.
    drop(inbox, "whole.xml", delivery("WHOLE"))
    assert [each.name for each in market["ALFA"].history()] == ["sese.024"]

    for name in (*pauses, "sized-first"):
        (inbox / name).write_bytes(slow)
    (inbox / "a.xml.tmp").rename(inbox / "a.xml")
    drop(inbox, "last.xml", delivery("LAST"))
    assert sorted(instructed(market)) == ["LAST", "WHOLE", "a.xml.tmp", "ñ"]
    left = {*ignored, "link.xml", "pipe.xml", "folder.xml", "processed"} - {"a.xml.tmp"}
    assert {each.name for each in inbox.iterdir()} == left


def test_an_unreadable_file_gets_an_admi_007_that_names_it(market):
    inbox, _ = with_folders(market)
    (inbox / "abandoned.xml").write_text(batch([delivery("A"), delivery("B")])[:-50])
    os.utime(inbox / "abandoned.xml", (time.time() - 60,) * 2)
    with (inbox / "huge.xml").open("wb") as huge:
        huge.truncate(513 * 2**20)
    drop(inbox, os.fsdecode(b"se\xf1al\n.xml"), "not XML", "rejected")
    drop(inbox, "batch.xml", batch([delivery("C"), delivery("D" * 36)]))

    assert {each.name for each in (inbox / "rejected").iterdir()} > {"abandoned.xml", "huge.xml"}
    assert sorted(each["Desc"][:22] for each in market["ALFA"].history("admi.007")) == [
        "abandoned.xml: line 1:",
        "batch.xml: message 2: ",
        "huge.xml: a file has a",
        "se\ufffdal\n.xml: this is no",
    ]
    assert instructed(market) == ["C"]


def test_a_file_takes_effect_once_wherever_the_gateway_is_killed(market):
    inbox, _ = with_folders(market)
    alfa, count = market["ALFA"], 1500
    alfa.send(delivery("A"))
    # The move is refused, since it would follow a link. That holds the file between its commit and its move.
    (market.folder / "elsewhere").mkdir()
    (inbox / "processed").symlink_to(market.folder / "elsewhere")
    (inbox / "holds.xml").write_text(batch([HOLD] * count))
    alfa.http.get("/iso20022", params={"after": 1, "wait": 60, "limit": 1})
    market.restart()
    until(lambda: any("cannot take a file" in each["event"] for each in market.process.log()))
    market.process.stop()
    (inbox / "processed").unlink()
    market.start()
    until((inbox / "processed" / "holds.xml").exists)
    assert len(alfa.take("sese.031")) == count
    assert list((market.folder / "elsewhere").iterdir()) == []

    for _ in range(2):
        (inbox / "again.xml").write_text(HOLD)
        until(lambda: not (inbox / "again.xml").exists())
        assert len(alfa.take("sese.031")) == 1
    assert len(list((inbox / "processed").iterdir())) == 3


def test_outbox_files_hold_each_message_once_and_in_order(market):
    _, outbox = with_folders(market)
    alfa, collected = market["ALFA"], []

    def collect_up_to(number):
        while len(collected) < number:
            until(lambda: any(outbox.glob("*.xml")))
            path = min(outbox.glob("*.xml"))
            documents = alfa.documents_in(etree.parse(path).getroot())
            assert path.name == f"{len(collected) + 1:012d}-{len(collected) + len(documents):012d}.xml"
            collected.extend(each["AcctOwnrTxId"] for each in documents)
            path.unlink()

    names = [f"T{number}" for number in range(1203)]
    alfa.send(batch(map(delivery, names[:1200])))
    collect_up_to(1)
    market.restart()
    collect_up_to(1200)
    # A folder in the file's way holds it between its commit and its rename.
    (outbox / "000000001201-000000001201.xml").mkdir()
    alfa.send(delivery(names[1200]))
    until(lambda: any("outbox folder" in each["event"] for each in market.process.log()))
    alfa.send(batch(map(delivery, names[1201:])))
    market.process.stop()
    (outbox / "000000001201-000000001201.xml").rmdir()
    market.start()
    collect_up_to(1203)
    assert (collected, list(outbox.iterdir())) == (names, [])


def test_the_folder_of_the_config_cannot_be_an_inbox(market):
    market.config["iso20022"]["link"] = [{"entity": "ALFA", "inbox": "."}]
    with pytest.raises(DidNotStart, match=r"^[^\n]* holds the config or the store[^\n]*$"):
        market.start()
