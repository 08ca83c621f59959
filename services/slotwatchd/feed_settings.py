"""The `[[feed]]` tables of the settings."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from slotwatch.fleet.sections import Section, SettingsError
from slotwatchd.errors import CannotRunError
from slotwatchd.secret_files import read_secret
from slotwatchd.web_settings import authorities, is_web_address, secret_address

CELESTRAK, SPACE_TRACK, OPERATOR = "celestrak", "space-track", "url"
CELESTRAK_VARIABLE = "SLOTWATCH_CELESTRAK_URL"  # another address, for a command whose settings have no feed
ADDRESSES = {CELESTRAK: "https://celestrak.org", SPACE_TRACK: "https://www.space-track.org"}
LEAST_EVERY_S = {CELESTRAK: 7200.0, SPACE_TRACK: 3600.0, OPERATOR: 60.0}  # the first two are the providers' rules
_OPERATOR_EVERY_S = 900.0
_CATALOGUE_EVERY_S = 8 * 3600.0
_MOST_EVERY_S = 7 * 86400.0
_KEYS = {
    CELESTRAK: ("groups", "catalogue_every_s"),
    SPACE_TRACK: ("username", "password_file", "history_days", "catalogue", "catalogue_every_s"),
    OPERATOR: ("name", "url_file", "token_file"),
}


@dataclass(frozen=True)
class FeedSettings:
    name: str  # a provider's is its kind, so that no renaming can start its record afresh
    kind: str
    url: str = field(repr=False)
    every_s: float
    ca_file: Path | None = None
    groups: tuple[str, ...] = ()
    catalogue: bool = False
    catalogue_every_s: float = _CATALOGUE_EVERY_S
    history_days: int = 0
    username: str = field(default="", repr=False)
    secret: str = field(default="", repr=False)  # Space-Track's password, or an operator's token


def feed_variable(name: str, key: str) -> str:
    """The environment variable that may hold one of a feed's secrets."""
    return f"SLOTWATCH_FEED_{name.replace('-', '_')}_{key}".upper()


def _provider(section: Section, kind: str) -> FeedSettings:
    address, least_s = str(section.values.get("url", ADDRESSES[kind])).rstrip("/"), LEAST_EVERY_S[kind]
    if not is_web_address(address) or re.search(r"\?|/NORAD/elements|/basicspacedata", address):
        section.fail("url", f'must be the address of the site itself, such as "{ADDRESSES[kind]}"')
    every_s = section.number("every_s", least_s, least_s, _MOST_EVERY_S)
    catalogue_every_s = section.number("catalogue_every_s", max(_CATALOGUE_EVERY_S, every_s), least_s, _MOST_EVERY_S)
    return FeedSettings(kind, kind, address, every_s, catalogue_every_s=catalogue_every_s)


def _celestrak(section: Section, _: Path) -> FeedSettings:
    groups = section.values.get("groups", [])
    if not isinstance(groups, list) or not all(
        isinstance(group, str) and re.fullmatch(r"[\w-]{1,50}", group, re.ASCII) for group in groups
    ):
        section.fail("groups", 'must be a list of CelesTrak\'s group names, such as ["active", "fengyun-1c-debris"]')
        groups = []
    return replace(_provider(section, CELESTRAK), groups=tuple(dict.fromkeys(group.lower() for group in groups)))


def _space_track(section: Section, folder: Path) -> FeedSettings:
    if not (password := read_secret(section, "password", variable := feed_variable(SPACE_TRACK, "password"), folder)):
        section.fail("password_file", f"is missing or empty: name a file that holds it, or set {variable}")
    if not isinstance(catalogue := section.values.get("catalogue", False), bool):
        section.fail("catalogue", "must be true or false, without quotes")
    return replace(
        _provider(section, SPACE_TRACK),
        catalogue=catalogue,
        history_days=section.whole("history_days", 0, 7300, 365),
        username=section.text("username"),
        secret=password,
    )


def _operator(section: Section, folder: Path) -> FeedSettings:
    if (name := section.text("name")) and (name in ADDRESSES or not re.fullmatch(r"[a-z0-9-]{1,50}", name)):
        section.fail("name", "may hold only small letters, digits and dashes, and may not be a provider's")
    address = secret_address(section, feed_variable(name, "url"), folder)
    token = read_secret(section, "token", feed_variable(name, "token"), folder)
    if not token and "token_file" in section:
        section.fail("token_file", "is missing or empty: name a file that holds a token, or user:password")
    every_s = section.number("every_s", _OPERATOR_EVERY_S, LEAST_EVERY_S[OPERATOR], _MOST_EVERY_S)
    return FeedSettings(name, OPERATOR, address, every_s, secret=token)


def _feed(section: Section, folder: Path) -> FeedSettings | None:
    if (kind := section.choice("kind", _KEYS, "kind of feed")) not in _KEYS:
        return None
    feed = {CELESTRAK: _celestrak, SPACE_TRACK: _space_track, OPERATOR: _operator}[kind](section, folder)
    for key in ("password", "token"):  # whichever of them was put where it has no use
        if section.values.pop(key, None) is not None:
            section.fail(key, "a secret does not belong here, and this kind of feed has no such secret")
    section.allow("kind", "url", "ca_file", "every_s", *_KEYS[kind])
    return replace(feed, ca_file=authorities(section, folder))


@dataclass(frozen=True)
class FeedTables:
    """The tables as they were written. Only a process that asks the feeds reads them, and so their secrets."""

    written: object = field(default_factory=list, repr=False)
    file: Path = Path()

    def read(self) -> tuple[FeedSettings, ...]:
        top, feeds = Section({"feed": self.written}, "", []), dict[str, FeedSettings]()
        for table in top.tables("feed"):
            table.values = dict(table.values)  # reading takes keys out
            if (feed := _feed(table, self.file.parent)) and feeds.setdefault(feed.name, feed) is not feed:
                if feed.kind == OPERATOR:
                    table.fail("name", f"two feeds are called {feed.name!r}: give each its own name")
                else:
                    table.fail("kind", f"two {feed.kind} feeds would break its limits together: merge them")
        try:
            top.finish(str(self.file))
        except SettingsError as error:
            raise CannotRunError(str(error)) from None
        return tuple(feeds.values())
