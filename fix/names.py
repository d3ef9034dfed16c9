"""The names of FIX fields and messages, from their declarations."""

from collections.abc import Iterator

from fix.declaration import FIX44, FIX50, Group, Tag, fields_of
from fix.messages import DECLARED
from fix.messages.session import Header, Trailer


def _tags(declared: type[Group]) -> Iterator[Tag]:
    for version in (FIX44, FIX50):
        for field in fields_of(declared, version):
            yield field.tag
            if field.group:
                yield from _tags(field.group)


_GROUPS: tuple[type[Group], ...] = (Header, Trailer, *DECLARED.values())
_ALL = {tag for declared in _GROUPS for tag in _tags(declared)}
TAGS = {tag.name: str(tag.number) for tag in _ALL}
TYPES = {declared.__name__: code for code, declared in DECLARED.items()}
_NAMES = {number: name for name, number in TAGS.items()}


def field_label(tag: str) -> str:
    return f"{_NAMES[tag]}({tag})" if tag in _NAMES else tag


def message_label(code: str) -> str:
    return f"{DECLARED[code].__name__}({code})" if code in DECLARED else code
