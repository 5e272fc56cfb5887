"""Evaluating stored runs again, as they are or with corrections."""

from procedures.reprocessing.batch import reprocess
from procedures.reprocessing.corrections import Corrections
from procedures.reprocessing.differences import Reprocessed

__all__ = ["Corrections", "Reprocessed", "reprocess"]
