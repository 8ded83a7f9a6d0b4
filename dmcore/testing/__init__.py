"""The conformance kit: laws that every component of a kind must obey, tried on drawn parameters.

In a pytest file, ``test_conformance = enrol(MyCopula)``; anywhere else, ``check(MyCopula)``.
A correct component fails a check by chance with probability `FALSE_ALARM_RATE` at most.
"""

from dmcore.testing.search import FALSE_ALARM_RATE, BrokenLaw, Report, check, enrol, member

__all__ = ["FALSE_ALARM_RATE", "BrokenLaw", "Report", "check", "enrol", "member"]
