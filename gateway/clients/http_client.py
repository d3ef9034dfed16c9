"""One entity's use of the HTTP API and of the ISO 20022 link."""

from typing import Any

import httpx
from lxml import etree

from iso20022.schemas import safe_parser


class ApiError(Exception):
    def __init__(self, response: httpx.Response) -> None:
        super().__init__(
            f"{response.request.method} {response.url.path}: {response.status_code} {response.text}"
        )
        self.status = response.status_code


class Document:
    """A received ISO 20022 message. A path may start anywhere in it, and leaves out namespaces."""

    def __init__(self, payload: etree._Element) -> None:
        self.header, self.element = payload
        self.identifier = etree.QName(self.element).namespace.rpartition(":")[2]  # type: ignore[union-attr]
        self.name = self.identifier[:8]

    def all(self, path: str) -> list[str]:
        steps, _, attribute = path.partition("/@")
        found = self.element.iterfind(".//" + "/".join(f"{{*}}{step}" for step in steps.split("/")))
        return [(each.get(attribute, "") if attribute else each.text or "").strip() for each in found]

    def get(self, path: str) -> str | None:
        return next(iter(self.all(path)), None)

    def __getitem__(self, path: str) -> str:
        if (value := self.get(path)) is None:
            raise KeyError(f"no {path} in {self}")
        return value

    def __contains__(self, path: str) -> bool:
        return self.get(path) is not None

    def __repr__(self) -> str:
        leaves = (each for each in self.element.iter() if not len(each))
        return (
            f"{self.identifier}("
            + " ".join(f"{etree.QName(each).localname}={each.text or ''}" for each in leaves)
            + ")"
        )


class HttpClient:
    def __init__(self, url: str, code: str, secret: str) -> None:
        self.code = code
        self.http = httpx.Client(
            base_url=url, auth=(code, secret), timeout=120, trust_env=False, verify=url.startswith("https")
        )
        self.last_message = 0

    def close(self) -> None:
        self.http.close()

    def get(self, path: str, **query: str) -> Any:
        return _checked(self.http.get(path, params=query)).json()

    def post(self, path: str, /, **body: object) -> Any:
        return _checked(self.http.post(path, json=body)).json()

    def items(self, name: str, /, **filters: str) -> list[dict[str, Any]]:
        """Every page of a list."""
        page = self.get(f"/api/{name}", **filters)
        items: list[dict[str, Any]] = page["items"]
        while page["next"]:
            page = self.get(f"/api/{name}", **filters, cursor=page["next"])
            items += page["items"]
        return items

    def send(self, xml: bytes | str) -> Any:
        return _checked(
            self.http.post("/iso20022", content=xml, headers={"Content-Type": "application/xml"})
        ).json()

    def read(self) -> list[Document]:
        """The messages that have arrived in the outbox since the last read."""
        documents: list[Document] = []
        while (response := _checked(self.http.get("/iso20022", params={"after": self.last_message}))).content:
            self.last_message = int(response.headers["Last-Message"])
            documents += self.documents_in(etree.fromstring(response.content, safe_parser()))
        return documents

    def documents_in(self, exchange: etree._Element) -> list[Document]:
        return [Document(each) for each in exchange.iterfind("{*}Pyld/{*}RequestPayload")]


def _checked(response: httpx.Response) -> httpx.Response:
    if response.is_error:
        raise ApiError(response)
    return response
