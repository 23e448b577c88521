"""Looking into a table before it is posted."""

from collections.abc import Callable

from fastapi import Response
from pydantic import BaseModel

from app.api import examples, openapi
from app.api.access import Access
from app.api.bodies import json_response
from app.api.routing import Call, endpoint
from app.ingest import csv
from app.preview import plans, shapes, suggestions, workbooks
from app.tables import TableError, TableOptions

_QUEUE = "(tables)"  # No session can have this id.
_GROWTH = 8  # From a table's text to its cells and numbers in memory

_COLUMN = {"name": "temp", "key": "temp", "kind": "number", "unit": None, "labels": None}
_PREVIEW = {"has_header": True, "first_line": 2, "columns": [_COLUMN | {"cells": [0.1, 1.0]}]}
_PREVIEW |= {"missing": [], "job": "curve"}
_PREVIEW |= {"choices": {"curve": {"target": "y", "columns": ["temp"]}}}
_PLAN = {"settings": {"features": ["temp"], "intercept": True}, "rows": 2, "skipped": 0}
_PLAN |= {"notes": [], "inputs": {"temp": [0.1, 1.0]}, "y": [1.5, 0.2]}
_SHEET = {"sheet": "May", "sheets": ["May"], "text": "temp\ty\n0.1\t1.5\n", "delimiter": "tab"}


@endpoint(
    "POST",
    "/tables/columns",
    Access.ADMIN,
    body=examples.CSV,
    query=TableOptions,
    responses={200: examples.TABLE_COLUMNS},
)
async def describe_table(call: Call) -> Response:
    """Name a table's columns, so that a user can choose the target. Nothing is stored."""
    options, body = call.query(TableOptions), await call.body()

    def describe() -> dict[str, object]:
        try:
            table = csv.open_table(body, options, call.service.settings)
            surveys = table.survey([index for index, name in enumerate(table.names) if name])
        except TableError as error:
            raise csv.refusal(error) from None
        columns = [
            {"name": table.names[index], "kind": survey.kind}
            | ({"unit": table.units[index]} if table.units[index] else {})
            | ({"nearly_empty": True} if survey.is_nearly_empty(survey.rows) else {})
            for index, survey in surveys.items()
        ]
        return {"has_header": table.has_header, "columns": columns}

    return json_response(await call.service.compute.run(describe))


async def _answer(call: Call, read: Callable[[bytes], BaseModel]) -> Response:
    """Tables take turns with the sessions' solves, so that previews cannot fill the threads."""
    body, compute = await call.body(), call.service.compute

    def respond() -> Response:
        try:
            return json_response(read(body).model_dump())
        except TableError as error:
            raise csv.refusal(error) from None

    turn = compute.in_turn(_QUEUE, _GROWTH * len(body), lambda: compute.run(respond))
    return await call.unless_hung_up(turn)


@endpoint(
    "POST",
    "/tables/preview",
    Access.ADMIN,
    body=examples.CSV,
    query=TableOptions,
    responses={200: openapi.json(shapes.Preview, curve=_PREVIEW)},
)
async def preview_table(call: Call) -> Response:
    """Show a table's first rows as they are understood, and suggest a job and its columns.

    Nothing is stored.
    """
    options, limits = call.query(TableOptions), call.service.settings
    return await _answer(call, lambda body: suggestions.preview(body, options, limits))


@endpoint(
    "POST",
    "/tables/plan",
    Access.ADMIN,
    body=examples.CSV,
    query=shapes.PlanQuery,
    responses={200: openapi.json(shapes.Plan, regression=_PLAN)},
)
async def plan_session(call: Call) -> Response:
    """Check a whole table for a job, and give the settings of a session that suits it.

    Nothing is stored. Create the session, and post the table to it with the same table options.
    """
    query = call.query(shapes.PlanQuery)
    return await _answer(call, lambda body: plans.plan(body, query, call.service.settings))


@endpoint(
    "POST",
    "/tables/sheet",
    Access.ADMIN,
    body=openapi.binary("application/octet-stream", "A workbook saved as .xlsx"),
    query=shapes.SheetQuery,
    responses={200: openapi.json(shapes.Sheet, one=_SHEET)},
)
async def read_sheet(call: Call) -> Response:
    """Turn a sheet of an .xlsx workbook into a text table, which the other routes take.

    The limit on a body's size holds for the workbook as expanded. Nothing is stored.
    """
    name, limits = call.query(shapes.SheetQuery).sheet, call.service.settings
    return await _answer(call, lambda body: workbooks.sheet_as_text(body, name, limits))


ENDPOINTS = (describe_table, preview_table, plan_session, read_sheet)
