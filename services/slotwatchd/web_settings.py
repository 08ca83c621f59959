"""What the settings of pagers and feeds share: a server's address, and the authorities that vouch for it."""

import re
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from slotwatch.fleet.sections import Section
from slotwatchd.secret_files import named_file


def is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        (parts.hostname or "").encode("idna")
        plain = not re.search(r"[\s#]", text) and "@" not in parts.netloc
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0 and plain
    except ValueError:
        return False


def authorities(section: Section, folder: Path) -> Path | None:
    if (path := named_file(section, "ca_file", folder)) and path.is_file():
        try:
            ssl.create_default_context(cafile=path)
        except OSError:
            section.fail("ca_file", f"{path} holds no PEM certificate that can be read")
    return path
