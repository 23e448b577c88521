"""The two drivers of `operations`: one that blocks, and one for asyncio."""

import asyncio
import json
import os
import time
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, cast

import httpx

from olspice.client import operations, sending
from olspice.client.errors import InvalidRequestError, from_problem, from_response
from olspice.client.messages import Policy, as_json
from olspice.client.requests import Operation, Reply, Request, unreachable
from olspice.client.results import Estimate, parse

DEFAULT_URL = "http://127.0.0.1:8000"
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Base:
    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout: float = 60.0,
        retries: int = 8,
        request_bytes: int = 2**21,
        request_rows: int = 10_000,
        encode_samples: Callable[[Any], bytes] = as_json,
        **httpx_options: Any,
    ) -> None:
        """`url` and `token` (or the admin key) default to OLSPICE_URL and OLSPICE_TOKEN.

        `encode_samples` writes the JSON of samples with labels or names, which holds arrays.
        """
        url = url or os.environ.get("OLSPICE_URL") or DEFAULT_URL
        token = (token or os.environ.get("OLSPICE_TOKEN") or "").strip()
        if not token.isprintable():
            raise InvalidRequestError("the token holds a control character")
        try:
            base_url = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise InvalidRequestError(f"the service's URL is malformed: {error}") from None
        if base_url.scheme not in ("http", "https"):
            raise InvalidRequestError("the service's URL must start with http:// or https://")
        headers = {b"Authorization": f"Bearer {token}".encode()} if token else {}
        self._policy = Policy(retries, request_bytes, request_rows, encode_samples)
        self._connect(base_url=base_url, headers=headers, timeout=timeout, **httpx_options)

    def _connect(self, **options: Any) -> None:
        raise NotImplementedError


class _Events:
    """Estimates from an event stream's bytes. Only a line feed ends a line there, whereas httpx's
    lines also end at U+2028 and others, which a feature's name may hold.
    """

    def __init__(self) -> None:
        self._unfinished: list[bytes] = []

    def feed(self, chunk: bytes) -> Iterator[Estimate]:
        *ends, rest = chunk.split(b"\n")
        for end in ends:
            line, self._unfinished = b"".join([*self._unfinished, end]), []
            if line.startswith(b"data:"):
                content = json.loads(line.removeprefix(b"data:"))
                if "code" in content:
                    raise from_problem(content["status"], content["detail"], content["code"])
                yield parse(Estimate, content)
        self._unfinished.append(rest)


def _blocking(
    operation: Callable[Concatenate[Policy, _Arguments], Operation[_Result]],
) -> Callable[Concatenate["Client", _Arguments], _Result]:
    @wraps(operation)
    def method(client: "Client", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        steps = operation(client._policy, *args, **kwargs)
        reply: Reply = None
        while True:
            try:
                step = steps.send(reply)
            except StopIteration as finished:
                return cast(_Result, finished.value)
            reply = client._take(step)

    return method


def _awaitable(
    operation: Callable[Concatenate[Policy, _Arguments], Operation[_Result]],
) -> Callable[Concatenate["AsyncClient", _Arguments], Coroutine[Any, Any, _Result]]:
    @wraps(operation)
    async def method(
        client: "AsyncClient", /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> _Result:
        steps = operation(client._policy, *args, **kwargs)
        reply: Reply = None
        while True:
            try:
                step = steps.send(reply)
            except StopIteration as finished:
                return cast(_Result, finished.value)
            reply = await client._take(step)

    return method


class Client(_Base):
    """NumPy in, typed results out. Every write carries a key, so retries count once."""

    def _connect(self, **options: Any) -> None:
        self._http = httpx.Client(**options)

    def _take(self, step: Request | float) -> Reply:
        if not isinstance(step, Request):
            time.sleep(step)
            return None
        try:
            return self._http.request(**vars(step))
        except httpx.RequestError as error:
            return error

    create = _blocking(operations.create)
    session = _blocking(operations.session)
    sessions = _blocking(operations.sessions)
    sources = _blocking(operations.sources)
    delete = _blocking(operations.delete)
    send = _blocking(sending.send)
    theta = _blocking(operations.theta)
    predict = _blocking(sending.predict)
    periodogram = _blocking(operations.periodogram)
    history = _blocking(operations.history)
    discard = _blocking(operations.discard)
    export = _blocking(operations.export)
    restore = _blocking(operations.restore)
    merge = _blocking(operations.merge)
    create_token = _blocking(operations.create_token)
    revoke_token = _blocking(operations.revoke_token)

    def events(
        self,
        session_id: str,
        estimate: str | None = None,
        *,
        lam: float | None = None,
        support: Sequence[int] | None = None,
        **options: Any,
    ) -> Iterator[Estimate]:
        """The estimate now and after each change, until the service closes the stream."""
        params = operations.estimate_params(estimate, lam=lam, support=support, **options)
        try:
            with self._http.stream(
                "GET", operations.path(session_id, "events"), params=params
            ) as stream:
                if not stream.is_success:
                    stream.read()
                    raise from_response(stream)
                events = _Events()
                for chunk in stream.iter_bytes():
                    yield from events.feed(chunk)
        except httpx.RequestError as error:
            raise unreachable(error) from error

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Base):
    """`Client` for asyncio."""

    def _connect(self, **options: Any) -> None:
        self._http = httpx.AsyncClient(**options)

    async def _take(self, step: Request | float) -> Reply:
        if not isinstance(step, Request):
            await asyncio.sleep(step)
            return None
        try:
            return await self._http.request(**vars(step))
        except httpx.RequestError as error:
            return error

    create = _awaitable(operations.create)
    session = _awaitable(operations.session)
    sessions = _awaitable(operations.sessions)
    sources = _awaitable(operations.sources)
    delete = _awaitable(operations.delete)
    send = _awaitable(sending.send)
    theta = _awaitable(operations.theta)
    predict = _awaitable(sending.predict)
    periodogram = _awaitable(operations.periodogram)
    history = _awaitable(operations.history)
    discard = _awaitable(operations.discard)
    export = _awaitable(operations.export)
    restore = _awaitable(operations.restore)
    merge = _awaitable(operations.merge)
    create_token = _awaitable(operations.create_token)
    revoke_token = _awaitable(operations.revoke_token)

    async def events(
        self,
        session_id: str,
        estimate: str | None = None,
        *,
        lam: float | None = None,
        support: Sequence[int] | None = None,
        **options: Any,
    ) -> AsyncIterator[Estimate]:
        """The estimate now and after each change, until the service closes the stream."""
        url, params = (
            operations.path(session_id, "events"),
            operations.estimate_params(estimate, lam=lam, support=support, **options),
        )
        try:
            async with self._http.stream("GET", url, params=params) as stream:
                if not stream.is_success:
                    await stream.aread()
                    raise from_response(stream)
                events = _Events()
                async for chunk in stream.aiter_bytes():
                    for event in events.feed(chunk):
                        yield event
        except httpx.RequestError as error:
            raise unreachable(error) from error

    async def aclose(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()
