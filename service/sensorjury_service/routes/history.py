"""What a plant read, and what it should have read."""

from fastapi import APIRouter

BODIES = ()  # the types of its requests and answers, for OpenAPI
router = APIRouter(tags=["History"])
