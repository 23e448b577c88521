"""Looking into a table before it is posted."""

from fastapi import Response

from app.api import examples
from app.api.access import Access
from app.api.bodies import json_response
from app.api.routing import Call, endpoint
from app.ingest import csv
from app.tables import TableError, TableOptions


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


ENDPOINTS = (describe_table,)
