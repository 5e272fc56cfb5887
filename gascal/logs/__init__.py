"""Raw logs of other systems, imported as runs."""

from gascal.logs.importer import Imported, import_logs

__all__ = ["Imported", "import_logs"]
