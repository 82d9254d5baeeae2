"""Numbers with either decimal mark, thousands separators and currency signs."""

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.sheet import Sheet, mask

_CURRENCY = r"[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL|kr\.?|z\u0142"
_GAPS = r"\s'\u2019"


def _spelling(decimal: str, thousands: str) -> str:
    # Groups of two, as in 12,34,567, are the Indian way.
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_GAPS}][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    return rf"^[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}


def parse_numbers(sheet: Sheet, role: str, text: pl.Series) -> pl.Series:
    """Null where `text` is no number. The rest of the column, or an earlier one, settles what 1.234 and 1,234 mean."""
    if not text.str.contains("[^0-9]").any():
        return text.cast(pl.Float64, strict=False)
    fits = {mark: text.str.contains(spelling) for mark, spelling in _SPELLINGS.items()}
    mark = sheet.options.decimal or _decimal_mark(sheet, role, text, fits, sheet.usual_mark)
    if mark == "comma":
        text = text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    if text.str.contains(f"[,{_GAPS}]").any():
        text = text.str.replace_all(f"[,{_GAPS}]", "")
    return pl.select(pl.when(fits[mark]).then(text.cast(pl.Float64, strict=False))).to_series()


def without_currency(sheet: Sheet, role: str) -> pl.Series:
    text = sheet.values(role)
    if not text.str.contains(_CURRENCY).any():
        return text
    amounts = text.drop_nulls().unique(maintain_order=True)
    signs = amounts.str.extract(_CURRENCY, 0).drop_nulls()
    if signs.n_unique() > 1:
        other = mask(text.str.extract(_CURRENCY, 0) != signs[0])
        raise InvalidInput(f"{sheet.cite(other, role)} is not in {signs[0]} like earlier rows; convert to one currency")
    return text.replace(amounts, amounts.str.replace(rf"^(?:{_CURRENCY})\s*|\s*(?:{_CURRENCY})$", ""))


def _decimal_mark(sheet: Sheet, role: str, text: pl.Series, fits: dict[str, pl.Series], usual: str | None) -> str:
    point, comma = mask(fits["point"] & ~fits["comma"]), mask(fits["comma"] & ~fits["point"])
    if point.any() and comma.any():
        raise InvalidInput(
            f"{sheet.cite(point, role)} has a decimal point, but {sheet.cite(comma, role)} has a decimal comma; "
            "mend one, or give --decimal"
        )
    if point.any() or comma.any():
        sheet.decimal = "point" if point.any() else "comma"
    if sheet.decimal:
        return sheet.decimal
    either = mask(fits["point"] & text.str.contains("," if usual else "[.,]"))
    if either.any():
        raise InvalidInput(
            f"{sheet.cite(either, role)} may have a decimal mark or a thousands separator, and no other row tells; "
            "give --decimal point or --decimal comma"
        )
    if text.str.contains(r"^[1-9][0-9]{0,2}\.[0-9]{3}$").any():
        sheet.account.warnings.append(
            f"In {sheet.cite(mask(text.str.contains('.', literal=True)), role)} the point was read as a decimal "
            "point. If it separates thousands, give --decimal comma."
        )
    return "point"
