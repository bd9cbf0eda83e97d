"""Former names, until their callers have moved."""

from cck_ros.fitting.families.paper import PaperFitter as Fitter
from cck_ros.fitting.settings import FitSettings
from cck_ros.logs.loading import DEFAULT_STEP

__all__ = ["DEFAULT_STEP", "FitSettings", "Fitter"]
