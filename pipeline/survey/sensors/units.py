"""Units of the electric and the magnetic field, in their many spellings."""

import re
import unicodedata

from ....stages.arrays import MU_0

EXAMPLES = "V/m, mV/km, µV/m, nV/m, T, nT, pT or A/m"
_PREFIXES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_WORDS = {
    r"kilo": "k",
    r"centi": "c",
    r"milli": "m",
    r"micro|μ": "u",
    r"nano": "n",
    r"pico": "p",
    r"femto": "f",
    r"volts?": "v",
    r"amp(ere)?s?": "a",
    r"teslas?": "t",
    r"gammas?|γ": "nt",
    r"met(er|re)s?": "m",
    r"per": "/",
}


def field_unit(text: str) -> tuple[str, float] | None:
    """("e", V/m in one unit) or ("h", A/m in one unit). Case is ignored: no sensor reads megavolts."""
    text = re.sub(r"[\s_·*()\[\]]|\.$", "", unicodedata.normalize("NFKC", text).casefold().replace("−", "-"))
    for word, symbol in _WORDS.items():
        text = re.sub(word, symbol, text)
    text = re.sub(r"\.?([kc]?m)\^?-1$", r"/\1", text)
    if ratio := re.fullmatch(r"([munp]?)([va])/([kc]?)m", text):
        return "e" if ratio[2] == "v" else "h", _PREFIXES[ratio[1]] / _PREFIXES[ratio[3]]
    if tesla := re.fullmatch(r"([munpf]?)t", text):
        return "h", _PREFIXES[tesla[1]] / MU_0
    return None


def field_of_code(code: str) -> str | None:
    """ "e" or "h", if a channel's code says so: SEED's ?Q? and ?F?, or Ex, Hy, Bz and the like."""
    code = code.lower()
    if re.fullmatch(r"[a-z]q[a-z0-9]|e[xyz]", code):
        return "e"
    return "h" if re.fullmatch(r"[a-z]f[a-z0-9]|[hb][xyz]", code) else None
