"""Lists that a route also gives as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal

from fastapi import Depends, Request, Response

from sensorjury.spreadsheet import text_cell
from sensorjury_service.cooperative import cooperatively
from sensorjury_service.routes import described


async def _wants_csv(request: Request, format: Literal["json", "csv"] | None = None) -> bool:
    return format == "csv" if format else "text/csv" in request.headers.get("accept", "")


WantsCsv = Annotated[bool, Depends(_wants_csv)]


def described_with_csv(answer: str) -> dict[str, Any]:
    keys = described(answer)
    keys["responses"][200]["content"]["text/csv"] = {"schema": {"type": "string"}}
    return keys


async def csv_response(
    name: str, columns: Sequence[str], rows: Iterable[dict[str, Any]]
) -> Response:
    """A download of the `columns` of some records. No text in it runs in a spreadsheet."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(columns)
    async for row in cooperatively(rows):
        writer.writerow(_cell(row[column]) for column in columns)
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(file.getvalue(), media_type="text/csv", headers=headers)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    return text_cell(value) if isinstance(value, str) else value
