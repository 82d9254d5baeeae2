"""Names that Olum takes, for any text. One odd tenant must not get a whole request refused."""

import unicodedata
from functools import lru_cache
from hashlib import sha256

_LONGEST = 128
_DIGEST = 12


@lru_cache(maxsize=20_000)
def acceptable(name: str) -> str:
    """The name itself if it can be, or else its readable start and a digest that keeps it apart from others."""
    readable = "".join("?" if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in name)
    readable = unicodedata.normalize("NFC", readable)
    if readable == name and 0 < len(name) <= _LONGEST:
        return name
    digest = sha256(name.encode(errors="surrogatepass")).hexdigest()[:_DIGEST]
    return f"{readable[: _LONGEST - _DIGEST - 1]}~{digest}"
