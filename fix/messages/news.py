"""The CCP's notices in words."""

from datetime import datetime
from typing import Annotated

from fix.declaration import FixMessage, Group, Tag
from fix.messages.common import Text


class Line(Group, kw_only=True):
    text: Text


class News(FixMessage, kw_only=True):
    TYPE = "B"
    at: Annotated[datetime, Tag(42, "OrigTime", "UTCTIMESTAMP")]
    headline: Annotated[str, Tag(148, "Headline", "STRING")]
    lines: Annotated[tuple[Line, ...], Tag(33, "NoLinesOfText", "NUMINGROUP")]
