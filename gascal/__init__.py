"""What people touch: the command line, the console, documents, and the functions for scripts."""

from typing import TYPE_CHECKING

from acquisition.late_names import late_names

if TYPE_CHECKING:
    from acquisition.store.archive import Selection, open_archive, pull, push
    from acquisition.store.backup import back_up
    from acquisition.store.bundles import export_runs
    from acquisition.store.transfer import Transfer
    from acquisition.store.verification import Verification, verify
    from gascal.frames import RunFrames, load_frames
    from gascal.run_files import write_report
    from gascal.scripting import check_plan, import_bundle, promote_standard, resume_run, run_plan
    from gascal.templates import write_templates
else:
    _HOMES = {
        "acquisition.store.archive": ("Selection", "open_archive", "pull", "push"),
        "acquisition.store.backup": ("back_up",),
        "acquisition.store.bundles": ("export_runs",),
        "acquisition.store.transfer": ("Transfer",),
        "acquisition.store.verification": ("Verification", "verify"),
        "gascal.frames": ("RunFrames", "load_frames"),
        "gascal.run_files": ("write_report",),
        "gascal.scripting": ("check_plan", "import_bundle", "promote_standard", "resume_run", "run_plan"),
        "gascal.templates": ("write_templates",),
    }
    __getattr__, __dir__ = late_names(globals(), _HOMES)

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
