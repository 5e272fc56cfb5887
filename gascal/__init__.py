"""What people touch: the command line, the console, documents, and the functions for scripts."""

from typing import TYPE_CHECKING

from analysis.lazy_imports import lazy_names

if TYPE_CHECKING:
    from acquisition.store.exchange.archive import Selection, open_archive, pull, push
    from acquisition.store.exchange.bundles import export_runs
    from acquisition.store.exchange.transfer import Transfer
    from acquisition.store.integrity.backup import back_up
    from acquisition.store.integrity.verification import Verification, verify
    from gascal.services.frames import RunFrames, load_frames
    from gascal.services.records import import_bundle, promote_standard
    from gascal.services.run_files import write_report
    from gascal.services.running import check_plan, resume_run, run_plan
    from gascal.services.templates import write_templates
else:
    __getattr__, __dir__ = lazy_names(globals())

__all__ = [
    "RunFrames",
    "Selection",
    "Transfer",
    "Verification",
    "back_up",
    "check_plan",
    "export_runs",
    "import_bundle",
    "load_frames",
    "open_archive",
    "promote_standard",
    "pull",
    "push",
    "resume_run",
    "run_plan",
    "verify",
    "write_report",
    "write_templates",
]
