"""Numbers with the digits that their uncertainty justifies."""

import math


def rounded(value: float, uncertainty: float) -> str:
    """`value` to the second significant digit of `uncertainty`."""
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:.15g}" if uncertainty == 0 else f"{value:.6g}"
    last = math.floor(math.log10(uncertainty)) - 1
    value = round(value, -last) + 0.0
    magnitude = math.floor(math.log10(max(abs(value), uncertainty)))
    if -5 <= magnitude < 12:
        return f"{value:.{min(max(-last, 0), 16 - magnitude)}f}"
    return f"{value:.{min(magnitude - last, 16)}e}" if value else "0"
