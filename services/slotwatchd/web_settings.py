"""What the settings of pagers and feeds share: a server's address, and the authorities that vouch for it."""

import re
import ssl
from pathlib import Path
from urllib.parse import urlsplit

from slotwatch.fleet.sections import Section
from slotwatchd.secret_files import named_file, read_secret


def is_web_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        (parts.hostname or "").encode("idna")
        plain = not re.search(r"[\s#]", text) and "@" not in parts.netloc
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0 and plain
    except ValueError:
        return False


def secret_address(section: Section, variable: str, folder: Path, default: str = "") -> str:
    """From `url`, `url_file` or the environment. It may be a secret, as a chat service's is, so no message shows it."""
    given = section.values.pop("url", None)
    if given is not None and "url_file" in section:
        section.fail("url", "give either this or url_file")
    if not (address := (read_secret(section, "url", variable, folder) if given is None else str(given)) or default):
        section.fail("url", f"is missing: give it, or url_file, or set {variable}")
    elif not is_web_address(address):
        section.fail("url", 'must be like "https://host:port/path", with no password in it: that goes in token_file')
    return address


def authorities(section: Section, folder: Path) -> Path | None:
    if (path := named_file(section, "ca_file", folder)) and path.is_file():
        try:
            ssl.create_default_context(cafile=path)
        except OSError:
            section.fail("ca_file", f"{path} holds no PEM certificate that can be read")
    return path
