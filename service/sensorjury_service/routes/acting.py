"""What the routes of an operator's actions have in common."""

import logging
from typing import Any, TypeVar

import msgspec
from fastapi import Request

from sensorjury_service.actions import Action, perform
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import fleet_of, read_body
from sensorjury_service.schemas import Signature
from sensorjury_service.tokens import Grant

Body = TypeVar("Body", bound=Signature)
log = logging.getLogger(__name__)


async def read_signed(request: Request, grant: Grant | None, kind: type[Body]) -> tuple[Body, str]:
    """A request's body, and the name under which its action is recorded."""
    try:
        body = msgspec.json.decode(await read_body(request) or b"{}", type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Refusal("bad_request", f"{error}; send {kind.example}") from None
    if body.by and grant and body.by != grant.name:
        return body, f"{body.by} ({grant.name})"  # nobody can sign as another and not show
    return body, body.by or (grant.name if grant else "anonymous")


async def signer(request: Request, grant: Grant | None) -> str:
    """The name for an action whose body holds nothing else."""
    return (await read_signed(request, grant, Signature))[1]


async def act(request: Request, grant: Grant | None, action: Action) -> dict[str, Any]:
    """Returns the plant's summary once the action is durable."""
    fleet = fleet_of(request)
    summary = await perform(action, fleet[action.plant], fleet.store)
    log.info("operator action", extra={"action": action, "token": grant.name if grant else None})
    return summary
