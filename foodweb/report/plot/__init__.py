"""Plots of results. Each takes a result and an optional matplotlib `ax`, and returns the axes."""

from foodweb.report.plot.agreement import observed
from foodweb.report.plot.calibration import effects, prior
from foodweb.report.plot.comparison import home_range, zones
from foodweb.report.plot.magnification import kow, trophic
from foodweb.report.plot.maps import remedy, site_map
from foodweb.report.plot.network import web
from foodweb.report.plot.quotients import risk
from foodweb.report.plot.series import life, recovery
from foodweb.report.plot.shares import sensitivity, sources
from foodweb.report.plot.spread import histogram

__all__ = [
    "effects",
    "histogram",
    "home_range",
    "kow",
    "life",
    "observed",
    "prior",
    "recovery",
    "remedy",
    "risk",
    "sensitivity",
    "site_map",
    "sources",
    "trophic",
    "web",
    "zones",
]


def __dir__() -> list[str]:
    return __all__
