"""Columns of names: groups, kinds and parents."""

from collections import Counter

import polars as pl

from olum.errors import InvalidInput
from olum.lab.logs.sheet import Sheet, mask, only
from olum.lab.tasklog import Labels
from olum.model.names import group_name


def read_names(sheet: Sheet, role: str, text: pl.Series) -> pl.Series:
    """`text` in the form in which names are stored. Rows with a name that cannot be stored are refused."""
    spellings = text.drop_nulls().unique(maintain_order=True)
    if sheet.account.encoding_doubt and spellings.str.contains("[^[:ascii:]]").any():
        raise InvalidInput(sheet.account.encoding_doubt)
    if sheet.account.has_stray_bytes and (damaged := mask(text.str.contains("\ufffd"))).any():
        sheet.refuse(damaged, role, "is not UTF-8, though other text is", "mend it")
        text = only(~damaged, text)
        spellings = text.drop_nulls().unique(maintain_order=True)
    valid: dict[str, str] = {}
    faults: dict[str, list[str]] = {}
    for spelling in spellings:
        try:
            valid[spelling] = group_name(spelling)
        except ValueError as error:
            faults.setdefault(str(error).replace("group", role), []).append(spelling)
    for fault, faulty in faults.items():
        sheet.refuse(mask(text.is_in(faulty)), role, f"is no name: {fault}", "rename it")
    names = sorted(set(valid.values()))
    folded = Counter(name.casefold() for name in names)
    if alike := [name for name in names if folded[name.casefold()] > 1]:
        shown = ", ".join(map(repr, sorted(alike, key=str.casefold)[:4]))
        sheet.account.warnings.append(f"Names that differ only in case are different {role}s: {shown}.")
    changed = {spelling: name for spelling, name in valid.items() if spelling != name}
    return text.replace(changed) if changed else text


def encode(names: pl.Series) -> Labels:
    distinct = sorted(names.drop_nulls().unique())
    codes = names.cast(pl.Enum(distinct)).to_physical().cast(pl.Int32).fill_null(-1)
    return Labels(distinct, codes.to_numpy(writable=True))
