"""An incident's diagnosis, and its report for a technician."""

from fastapi import APIRouter

BODIES = ()  # the types of its requests and answers, for OpenAPI
router = APIRouter(tags=["Incidents"])
