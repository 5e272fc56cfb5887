"""The pages. They are rendered here, and only the live ones need a script."""

from fastapi import APIRouter

from gascal.console.pages import benches, certificates, records, reference, standards, tables

router = APIRouter()
for _module in (benches, records, certificates, standards, tables, reference):
    router.include_router(_module.router)
