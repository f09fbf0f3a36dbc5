"""The fleet's incidents, and what operators add to them."""

from fastapi import APIRouter

BODIES = ()  # the types of its requests and answers, for OpenAPI
router = APIRouter(tags=["Incidents"])
