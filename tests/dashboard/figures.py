"""Figures as a browser writes them. It rounds a half up, where Python's formats round it to even."""

from decimal import ROUND_HALF_UP, Context, Decimal


def hundredths(share):
    return Decimal(100 * share).quantize(Decimal("0.1"), ROUND_HALF_UP)


def percent(share):
    return f"{hundredths(share)}%"


def three_digits(value):
    return f"{float(Context(prec=3, rounding=ROUND_HALF_UP).create_decimal(repr(value))):g}"
