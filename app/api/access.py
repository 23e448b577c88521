"""Who may call what: the admin key, sessions' tokens, and pages in visitors' browsers."""

import enum
import hashlib
import hmac
import ipaddress
from collections.abc import Mapping

from app.errors import ForbiddenError, RateLimitedError, UnauthorizedError, quoted
from app.service import Service
from app.settings import Settings
from app.store.tokens import Grant


class Access(enum.Enum):
    PUBLIC = "anyone"
    VIEW = "the admin key, or one of the session's tokens"
    READ = "the admin key, or one of the session's read or write tokens"
    WRITE = "the admin key, or one of the session's write tokens"
    ADMIN = "the admin key"


_OPENS = {
    "view": (Access.VIEW,),
    "read": (Access.VIEW, Access.READ),
    "write": (Access.VIEW, Access.READ, Access.WRITE),
}


def _is_own_name(host: str, settings: Settings) -> bool:
    """A stranger's domain can be pointed at this machine, but an address or a bare name cannot."""
    name = (host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]).lower()
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return "." not in name or name.endswith(".localhost") or name in settings.allowed_hosts
    return True


def _check_browser(method: str, headers: Mapping[bytes, str], settings: Settings) -> None:
    origin, host = headers.get(b"origin"), headers.get(b"host", "")
    if origin is None and not headers.get(b"user-agent", "").startswith("Mozilla/"):
        return
    if not settings.admin_key and not _is_own_name(host, settings):
        raise ForbiddenError(
            f"with no admin key, a browser may not use the name {quoted(host)}: "
            "add it to OLSPICE_ALLOWED_HOSTS",
            "unknown_host",
        )
    site = headers.get(b"sec-fetch-site")
    if site is None:
        is_own = origin is None or origin.partition("://")[2] == host
    else:
        is_own = site in ("same-origin", "none")
    if method != "GET" and not is_own and not {origin, "*"} & set(settings.cors_origins):
        raise ForbiddenError(
            "a page from another origin may not write here (OLSPICE_CORS_ORIGINS)", "cross_origin"
        )


def _equal(presented: bytes, key: bytes) -> bool:
    # Hashed first, so that not even the key's length shows in the time taken.
    return hmac.compare_digest(hashlib.sha256(presented).digest(), hashlib.sha256(key).digest())


def _credential(headers: Mapping[bytes, str]) -> str:
    scheme, _, credential = headers.get(b"authorization", "").partition(" ")
    return credential.strip() if scheme.lower() == "bearer" else ""


async def verified(headers: Mapping[bytes, str], service: Service) -> Grant:
    """What the request's token allows at this moment."""
    if grant := await service.tokens.verify(_credential(headers)):
        return grant
    raise UnauthorizedError("the key or token is unknown, or has been revoked")


def presumed_grant(headers: Mapping[bytes, str], session_id: str, service: Service) -> Grant | None:
    """What a write's token allowed when this worker last verified it, if that was this write.

    It spares the write one of two trips to Redis, so its append must check the token. A limit on
    the rate needs a trip first in any case.
    """
    settings = service.settings
    if settings.token_rate or not (grant := service.tokens.recall(_credential(headers))):
        return None
    _check_browser("POST", headers, settings)
    return grant if grant.scope == "write" and grant.session_id == session_id else None


async def authorise(
    access: Access, method: str, headers: Mapping[bytes, str], session_id: str, service: Service
) -> Grant | None:
    """Raise unless the request is allowed. Returns the grant, if a token is what allows it."""
    settings = service.settings
    if access is Access.PUBLIC:
        return None
    _check_browser(method, headers, settings)
    if not settings.admin_key:
        return None
    if not (credential := _credential(headers)):
        raise UnauthorizedError(f"send Authorization: Bearer, with {access.value}")
    if _equal(credential.encode("latin-1"), settings.admin_key.get_secret_value().encode()):
        return None
    grant = await verified(headers, service)
    if grant.session_id != session_id or access not in _OPENS.get(grant.scope, ()):
        raise ForbiddenError(f"this needs {access.value}")
    if settings.token_rate and not await service.tokens.spend(grant):
        raise RateLimitedError(f"a token may make {settings.token_rate:g} requests a second")
    return grant
