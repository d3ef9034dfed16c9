"""A participant's ISO 20022 link. It sends again what got no answer, and follows its outbox."""

from collections.abc import Iterator
from functools import cache, partial
from io import BytesIO
from typing import NamedTuple

from lxml import etree

from actors.runtime.actor import required
from gateway.conformance.templates import MESSAGES, Template
from gateway.links.iso.outbox import OutboxFile
from gateway.simulation.host import Gateway, Host
from gateway.simulation.trial import Trial
from iso20022.schemas import safe_parser

_ENVELOPE = (
    b'<Message><AppHdr xmlns="urn:iso:std:iso:20022:tech:xsd:head.001.001.02">'
    b"<BizMsgIdr>%b</BizMsgIdr></AppHdr>%b</Message>"
)
_MESSAGES_A_READ = 200


class Sent(NamedTuple):
    reference: str
    template: str
    values: dict[str, str]


class Advice:
    """A message of the outbox, read by path and without the gateway's reader."""

    def __init__(self, payload: etree._Element) -> None:
        self._payload = payload
        self.number = int(self["AppHdr/BizMsgIdr"].rpartition("-")[2])
        self.type = self["AppHdr/MsgDefIdr"][:8]
        self.xml = etree.tostring(payload, with_tail=False)

    def __getitem__(self, path: str) -> str:
        return required(self.get(path))

    def get(self, path: str) -> str | None:
        return self._payload.findtext(".//{*}" + path.replace("/", "/{*}"))


@cache
def _template(name: str) -> Template:
    return Template(f"{name}.xml", MESSAGES)


class Bank:
    def __init__(self, code: str, host: Host, trial: Trial) -> None:
        self.code = code
        self.acknowledged: list[Sent] = []
        self.received: list[Advice] = []
        self._host = host
        self._trial = trial

    def advices(self, message_type: str) -> Iterator[Advice]:
        return (each for each in self.received if each.type == message_type)

    async def send(self, message: Sent) -> None:
        xml = _ENVELOPE % (message.reference.encode(), _template(message.template).fill(message.values))

        async def post(gateway: Gateway) -> None:
            await gateway.inbound.submit(self.code, await gateway.inbound.read(self.code, BytesIO(xml)))

        await self._host.insist(post)
        self.acknowledged.append(message)

    async def run(self) -> None:
        while True:
            await self._host.insist(lambda gateway: gateway.outbox.wait_beyond(self.code, len(self.received)))
            self.received += await self._read(len(self.received))

    async def read_all_again(self) -> None:
        again: list[Advice] = []
        while advices := await self._read(len(again)):
            again += advices
        if [each.xml for each in again] != [each.xml for each in self.received]:
            self._trial.find("durability", f"the outbox of {self.code} is no longer what it read")

    async def _read(self, after: int) -> list[Advice]:
        file = await self._host.insist(partial(self._get, after))
        if file is None:
            return []
        self._trial.record(file.xml)
        payloads = etree.fromstring(file.xml, safe_parser()).iter("{*}RequestPayload")
        advices = [Advice(each) for each in payloads]
        if [each.number for each in advices] != list(range(after + 1, file.last + 1)):
            self._trial.find("sequences", f"the outbox of {self.code} has a gap or a duplicate after {after}")
        return advices

    async def _get(self, after: int, gateway: Gateway) -> OutboxFile | None:
        return await gateway.outbox.read(self.code, after, _MESSAGES_A_READ)
