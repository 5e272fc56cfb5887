"""The pages. They are rendered here, and only the live ones need a script."""

from fastapi import APIRouter

from gascal.console.pages import benches, certificates, records, reference, tables

router = APIRouter()
for _module in (benches, records, certificates, tables, reference):
    router.include_router(_module.router)
