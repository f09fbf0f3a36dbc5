"""Where validated values go out."""

from fastapi import APIRouter

BODIES = ()  # the types of its requests and answers, for OpenAPI
router = APIRouter(tags=["Values"])
