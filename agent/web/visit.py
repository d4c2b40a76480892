"""One request to the page: what it asks for, and what it may read."""

from dataclasses import dataclass
from urllib.parse import urlencode

from agent.config.station import StationConfig
from agent.names import is_name
from agent.pages.language import Language
from agent.post.config import PostConfig
from agent.store.database import Store
from agent.times import parse_time
from agent.web.access import Refusal, local_address
from agent.web.users import User
from userfiles.errors import InputError

Config = StationConfig | PostConfig
NOT_FOUND = "There is no such page, station, channel or run."


@dataclass(frozen=True)
class Visit:
    """`fields` holds the query, or an action's form.

    `user` is None for the single password and on loopback. `origin` says, for the logbook, where the request
    came from. `address` is that of the view, for a form's `back` field.
    """

    config: Config
    store: Store
    fields: dict[str, list[str]]
    language: Language
    now_s: int
    user: User | None = None
    origin: str = ""
    address: str = "/"

    @property
    def can_decide(self) -> bool:
        return self.user is not None and self.user.can_decide

    @property
    def can_act(self) -> bool:
        """False for a reader, who can change nothing."""
        return self.user is None or self.user.can_decide

    def require_decider(self) -> User:
        if self.user is None or not self.user.can_decide:
            raise Refusal(403, "Only a signed-in user with the role to decide can do this.")
        return self.user

    def operator(self) -> str:
        """Who signs an action that is no decision: the signed-in user, else the name that was typed."""
        name = self.user.name if self.user else self.field("operator").strip()
        if not is_name(name):
            raise Refusal(400, "Give your name, in up to 64 characters, for the logbook.")
        return name

    def back(self, default: str = "/") -> str:
        """The view that a form was sent from, if its `back` field holds an address of this page."""
        return local_address(self.field("back"), default)

    @property
    def own(self) -> StationConfig | None:
        """The station whose folder this is; None at a post, where no analyser can be operated."""
        return self.config if isinstance(self.config, StationConfig) else None

    @property
    def station(self) -> str:
        """Empty on a post's network view."""
        if isinstance(self.config, StationConfig):
            return self.config.id
        named = self.field("station")
        if named and named not in self.config.stations:
            raise Refusal(404, NOT_FOUND)
        return named

    def channels(self) -> list[str]:
        """Those of the station file in its order, then any others that have records."""
        station = self.station
        stored = [name for owner, name in self.store.channels.listed() if owner == station]
        return list(dict.fromkeys([*(self.own.channels if self.own else ()), *stored]))

    def channel(self) -> str:
        if self.field("channel") not in self.channels():
            raise Refusal(404, NOT_FOUND)
        return self.field("channel")

    def field(self, name: str, default: str = "") -> str:
        return self.fields.get(name, [""])[0] or default

    def choice(self, name: str, choices: tuple[str, ...]) -> str:
        """The first choice is the default."""
        if self.field(name, choices[0]) not in choices:
            raise Refusal(404, NOT_FOUND)
        return self.field(name, choices[0])

    def time_s(self, name: str) -> int | None:
        try:
            return parse_time(self.field(name), name) if self.field(name) else None
        except InputError:
            raise Refusal(400, "That is not a time such as 2026-01-19T10:00.") from None

    def link(self, path: str, /, **query: object) -> str:
        """To a page of the same station."""
        query = {"station": None if self.own else self.field("station")} | query
        return (
            f"{path}?{urlencode({key: value for key, value in query.items() if value}, doseq=True)}".rstrip(
                "?"
            )
        )
