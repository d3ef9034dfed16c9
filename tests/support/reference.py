"""The schemas, dictionaries and scripts that are not ours to ship. docs/testing.md says where to get them."""

import os
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = (ROOT / os.environ.get("POSTTRADE_REFERENCE", "../shared")).resolve()


def absent(what):
    """Skips the test, or fails it under CI=true."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(what)


def reference(relative):
    path = REFERENCE / relative
    if not path.exists():
        absent(f"{relative} is not under POSTTRADE_REFERENCE ({REFERENCE})")
    return path


@cache
def _schema(identifier):
    return etree.XMLSchema(etree.parse(reference(f"iso20022/xsd/{identifier}.xsd")))


def assert_valid(element):
    """Validates a Document, AppHdr or Xchg against its official XSD."""
    schema = _schema(etree.QName(element).namespace.rpartition(":")[2])
    assert schema.validate(element), f"{schema.error_log}\n{etree.tostring(element).decode()}"
