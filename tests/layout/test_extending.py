"""An estimate, a dictionary or a kind of model is one new file and one line of registration."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from olspice import Client, InvalidRequestError
from tests.calls import ok
from tests.processes import OLSPICE, ROOT, Redis, Service
from tests.scenes import scene

HOMES = {"marginal": "solvers", "powers": "dictionaries", "steps": "models"}


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A service that runs from a copy of the library, with the three files added."""
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(ROOT / "estimator", folder / "estimator")
    for name, home in HOMES.items():
        shutil.copy(ROOT / f"tests/layout/extensions/{name}.py", folder / "estimator" / home)
        with (folder / "estimator" / home / "__init__.py").open("a") as registry:
            registry.write(f"from estimator.{home} import {name}\n")
    with Redis(folder) as server, Service(folder, redis_url=server.url) as service:
        yield service


def test_openapi_describes_all_three(extended):
    document = ok(extended.http.get("/openapi.json"))
    parameters = document["paths"]["/sessions/{id}/theta"]["get"]["parameters"]
    query = {parameter["name"]: parameter["schema"] for parameter in parameters}
    assert {"marginal", "means"} <= set(query["estimate"]["enum"])
    assert query["least"]["type"] == "number"
    schemas = document["components"]["schemas"]
    assert "correlation" in schemas["Estimate"]["properties"]
    assert schemas["PowersSettings"]["required"] == ["kind", "highest"]
    assert schemas["StepsSettings"]["required"] == ["kind", "width"]


def test_the_new_estimate_is_served_with_its_option_and_its_field(extended, sid):
    rows, values, _ = scene(200, 6)
    with Client(extended.url) as client:
        client.send(sid, rows, values)
        found = client.theta(sid, "marginal", least=0.6)
        with pytest.raises(InvalidRequestError, match="takes no least"):
            client.theta(sid, "exact", least=0.6)
    cosines = rows.T @ values / np.linalg.norm(rows, axis=0) / np.linalg.norm(values)
    assert_allclose(found.raw["correlation"], cosines)
    assert_allclose(found.theta, [0, 0, 0, 0, 0, rows[:, 5] @ values / (rows[:, 5] @ rows[:, 5])])


def test_the_new_dictionary_is_served_and_has_its_flag(extended, sid):
    lines = ["x,y", *(f"{x},{2 * x**3 - x}" for x in range(-5, 6))]
    command = [*OLSPICE, "send", sid, "-", "--highest", "3", "--url", extended.url]
    subprocess.run(command, input="\n".join(lines).encode(), cwd=extended.directory, check=True)
    with Client(extended.url) as client:
        assert client.theta(sid, "ls").components[0] == {"power": 3, "value": pytest.approx(2)}


def test_the_new_model_grows_and_is_as_durable_as_any(extended, sid):
    with Client(extended.url) as client:
        client.create(sid, dictionary={"kind": "steps", "width": 10})
        client.send(sid, [1, 2, 15], [1, 3, 7])
        assert client.theta(sid).theta.tolist() == [2, 7]
        client.restore(f"{sid}-copy", state := client.export(sid))
        client.merge(f"{sid}-copy", state)
        client.send(f"{sid}-copy", [5, 35], [12, 9])
        extended.kill()
        extended.start()
        found = client.theta(f"{sid}-copy")
        assert (found.estimate, found.n, found.p) == ("means", 8, 4)
        assert found.theta.tolist() == [4, 7, 0, 9]
        assert client.predict(f"{sid}-copy", x=[31, 12]).y.tolist() == [9, 7]
        assert next(client.events(sid)).n == client.session(sid).n == 3
        with pytest.raises(InvalidRequestError, match="no exact estimate: read means"):
            client.theta(sid, "exact")
