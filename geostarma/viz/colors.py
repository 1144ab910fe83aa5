"""The former home of geostarma._utils.colors."""

from geostarma._utils.colors import BARS, DISTINCT, INK, LINES, LOSS_RAMP, VALUE_RAMP, Classes, number

__all__ = ["BARS", "DISTINCT", "INK", "LINES", "LOSS_RAMP", "VALUE_RAMP", "Classes", "number"]
