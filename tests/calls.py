"""Small helpers for talking to the service."""

import io

import numpy as np

ADMIN_KEY = "correct-horse-battery"
NPY, CSV = {"Content-Type": "application/x-npy"}, {"Content-Type": "text/csv"}
NDJSON = {"Content-Type": "application/x-ndjson"}


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def post_rows(http, path, rows, values, key=None):
    headers = NPY | ({"Idempotency-Key": key} if key else {})
    return http.post(
        f"{path}/samples", content=npy(np.column_stack([rows, values])), headers=headers
    )


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, status, *phrases):
    """Check a problem document, and return its code."""
    problem = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert problem["status"] == status
    for phrase in phrases:
        assert phrase in problem["detail"], problem["detail"]
    return problem["code"]


def bearer(token):
    return {"Authorization": f"Bearer {token}"}
