"""The JSON routes, for the console's own pages and for a laboratory's other systems."""

from fastapi import APIRouter

from gascal.console.api import benches, certificates, records, running, tables
from gascal.console.api.bodies import Refusal

router = APIRouter(prefix="/api", responses={422: {"model": Refusal, "description": "Bad input"}})
for _module in (benches, running, records, certificates, tables):
    router.include_router(_module.router)
