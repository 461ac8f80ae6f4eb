"""XML and JSON headers. XML entities and document types are refused."""

import json
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from offline.formats import limits
from offline.formats.containers.storage import Blob
from offline.formats.problems import COPY_AGAIN, FileProblem, damaged
from offline.tables.reading import read_text


def parse_xml(blob: Blob, name: str) -> Element:
    limits.require_within(blob.size, limits.HEADER_BYTES, f"bytes in {name}")
    try:
        return ElementTree.fromstring(blob.read(), forbid_dtd=True)
    except DefusedXmlException:
        raise FileProblem(
            f"{name} declares XML entities or a DTD, which no recording does. {COPY_AGAIN}"
        ) from None
    except ParseError as error:
        raise damaged(f"{name}: {error}") from None


def xml_number(element: Element, name: str, default: float | None = None) -> float:
    """Read an attribute or a child. Software in some locales writes decimal commas."""
    text = element.get(name) or element.findtext(name)
    if not text and default is not None:
        return default
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = float("nan")
    if not abs(value) < 1e12:
        raise damaged(f"{name} of {element.tag} is {text!r}, not a number")
    return value


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, limits.HEADER_BYTES))
    except json.JSONDecodeError as error:
        raise damaged(f"{path.name}: {error}") from None
    if not isinstance(content, dict):
        raise damaged(f"{path.name} holds no JSON object")
    return content
