"""A Redis that forbids a command is said to do so, and no session is blamed or harmed."""

import re

import pytest

from app.errors import StartupError
from app.settings import Settings
from app.store.checks import COMMANDS, require_usable
from app.store.connection import Connection
from estimator import dumps
from tests.calls import ok, post_rows, refused
from tests.processes import ROOT, Redis, Service, program
from tests.scenes import fitted, scene

ROWS, VALUES, _ = scene(60, 30)
RULES = re.search(
    r"ACL SETUSER olspice on >PASSWORD (.*?)```", (ROOT / "docs/operations.md").read_text(), re.S
)[1].split()
GRANTED = [rule[1:].upper() for rule in RULES if rule.startswith("+")]


def set_user(server, *changes):
    server.client.execute_command("ACL SETUSER", "olspice", "reset", "on", ">p", *RULES, *changes)
    return server.url.replace("//", "//olspice:p@")


@pytest.fixture(scope="module", params=["valkey", "redis-server"])
def running(request, tmp_path_factory):
    directory = tmp_path_factory.mktemp("acl")
    binary = None if request.param == "valkey" else program(request.param)
    settings = {"admin_key": "k", "max_value_bytes": 4096, "session_ttl": 600, "token_rate": 1e6}
    with (
        Redis(directory, binary=binary) as server,
        Service(directory, redis_url=set_user(server), **settings) as service,
    ):
        yield server, service


def test_the_documented_rules_grant_every_command_in_the_source():
    used = {
        name
        for file in (ROOT / "app").rglob("*")
        if file.suffix in (".py", ".lua")
        for name in re.findall(r"""(?:call|\.command)\(\s*["']([A-Z]+)["']""", file.read_text())
    }
    assert used | {"EVAL", "EVALSHA"} == set(COMMANDS) <= set(GRANTED)


def test_a_command_forbidden_while_running_gives_503_and_leaves_no_half_write(running, path):
    server, service = running
    ok(service.http.put(f"{path}/state", content=dumps(fitted(ROWS[:1], VALUES[:1]))), 201)
    refusals, count = set(), 1
    for command in [name for name in GRANTED if re.fullmatch(r"[HXZ]\w+|TIME|PEXPIREAT", name)]:
        row = slice(count, count + 1)
        set_user(server, f"-{command}")
        response = post_rows(service.http, path, ROWS[row], VALUES[row], command)
        set_user(server)
        if not response.is_success:
            assert refused(response, 503, "Redis refused") == "store_unavailable"
            refusals.add(command)
            assert ok(service.http.get(path))["n"] == count
        count += 1
        assert ok(post_rows(service.http, path, ROWS[row], VALUES[row], command))["n"] == count
    assert refusals >= {"TIME", "XADD", "HSET", "ZADD", "ZCARD", "PEXPIREAT"}
    assert service.http.get(f"{path}/state").content == dumps(fitted(ROWS[:count], VALUES[:count]))


def test_a_session_of_the_wrong_type_is_damaged_and_can_be_deleted(running, sid, path):
    server, service = running
    server.client.set(f"olspice:{{{sid}}}:meta", "not a hash")
    assert refused(service.http.get(path), 500) == "session_damaged"
    assert service.http.delete(path).status_code == 204
    refused(service.http.get(path), 404)


def test_a_counter_that_is_no_number_is_damage(running, sid, path):
    server, service = running
    ok(post_rows(service.http, path, ROWS[:1], VALUES[:1]))
    server.client.hset(f"olspice:{{{sid}}}:meta", "head", "many")
    assert refused(service.http.get(path), 500, "counters") == "session_damaged"


@pytest.mark.parametrize(
    ("changes", "named"),
    [(["-time", "-xtrim"], "TIME, XTRIM"), (["-eval"], "EVAL"), (["resetkeys"], "olspice:index")],
)
async def test_the_check_at_start_names_what_is_forbidden(running, changes, named):
    connection = Connection(set_user(running[0], *changes), Settings())
    try:
        with pytest.raises(StartupError, match=f"does not allow .*{named}"):
            await require_usable(connection, Settings())
    finally:
        set_user(running[0])
        await connection.close()


def test_a_renamed_command_stops_the_start_or_else_fails_readiness(tmp_path):
    server = Redis(tmp_path, "--rename-command", "TIME", "clock")
    early = Service(tmp_path, redis_url=server.url, redis_timeout=0.5)
    early.is_ready = lambda: early.http.get("/healthz").is_success
    with early, server:
        refused(early.http.get("/readyz"), 503, "does not allow TIME")
        late = Service(tmp_path, redis_url=server.url).launch()
        try:
            assert late.process.wait(60) == 1
        finally:
            late.kill()
        assert late.log.startswith("error: Redis does not allow TIME")
