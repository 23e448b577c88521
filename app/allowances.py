"""A worker's limits on bytes and streams, shared out so that no token or session can take all."""

from app.errors import BusyError
from app.settings import Settings


class Allowance:
    """A token may hold its share of the limit, and a session with all its tokens twice that."""

    def __init__(self, what: str, setting: str, settings: Settings) -> None:
        self.limit: int = getattr(settings, setting)
        self.for_token = max(1, int(self.limit * settings.token_share))
        self.for_session = min(self.limit, 2 * self.for_token)
        self.counted = self.held = 0
        self.by_session: dict[str, int] = {}
        self.by_token: dict[str, int] = {}
        self._what, self._setting = what, f"OLSPICE_{setting.upper()}"

    def refusal(self, owner: str = "") -> BusyError:
        if not owner:
            return BusyError(f"too many {self._what} ({self._setting})")
        return BusyError(
            f"too many {self._what} for this {owner} (OLSPICE_TOKEN_SHARE of {self._setting})"
        )


def _add(counts: dict[str, int], owner: str, change: int) -> None:
    if total := counts.pop(owner, 0) + change:
        counts[owner] = total


class Claim:
    """What one request holds of an allowance. With no session, only the whole limit applies.

    A request larger than its owner's share is served if it is the owner's only one. It counts as
    just that share, so that it shuts nobody else out.
    """

    __slots__ = ("_allowance", "_counted", "_held", "_session", "_token")

    def __init__(self, allowance: Allowance, session_id: str, token_id: str) -> None:
        self._allowance, self._session, self._token = allowance, session_id, token_id
        self._counted = self._held = 0

    def add(self, amount: int) -> None:
        """Hold this much more, or raise BusyError and hold as much as before."""
        whole, token, session = self._allowance, self._token, self._session
        share = whole.for_token if token else whole.for_session if session else whole.limit
        held = self._held + amount
        more = min(held, share) - self._counted
        if token and whole.by_token.get(token, 0) + more > whole.for_token:
            raise whole.refusal("token")
        if session and whole.by_session.get(session, 0) + more > whole.for_session:
            raise whole.refusal("session")
        is_too_large = held > share and whole.held + amount > max(whole.limit, held)
        if is_too_large or whole.counted + more > whole.limit:
            raise whole.refusal()
        self._change(more, amount)

    def release(self) -> None:
        if self._held:
            self._change(-self._counted, -self._held)

    def _change(self, counted: int, held: int) -> None:
        whole = self._allowance
        self._counted += counted
        self._held += held
        whole.counted += counted
        whole.held += held
        _add(whole.by_session, self._session, counted)
        _add(whole.by_token, self._token, counted)
