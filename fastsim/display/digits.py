"""Numbers with the digits that their uncertainty justifies."""

import math

ROUNDING_NOISE = 1e-14  # of the uncertainty; a smaller value is what is left of 0


def rounded(value: float, uncertainty: float) -> str:
    """`value` to the second significant digit of `uncertainty`, or to its own where it would vanish."""
    if not (0 < uncertainty < math.inf and math.isfinite(value)):
        return f"{value:.15g}" if uncertainty == 0 else f"{value:.6g}"
    last, scale = math.floor(math.log10(uncertainty)) - 1, uncertainty
    if ROUNDING_NOISE * uncertainty < abs(value) < 10.0**last:
        last, scale = math.floor(math.log10(abs(value))) - 1, 0.0
    value = round(value, -last) + 0.0
    magnitude = math.floor(math.log10(max(abs(value), scale)))
    if -5 <= magnitude < (9 if last > 0 else 12):
        return f"{value:.{min(max(-last, 0), 16 - magnitude)}f}"
    if not value:
        return "0"
    return f"{value:.{min(max(math.floor(math.log10(abs(value))) - last, 0), 16)}e}"
