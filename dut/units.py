"""A datasheet's printed units, and the SI base units that everything else uses.

A unit is terms joined by "/" or "·". Its base unit is what remains without their prefixes: V/µs
becomes V/s. A term that takes no prefix, such as dB, ppm, LSB or cycles, stays as it is.
"""

import re
from decimal import Decimal
from functools import lru_cache

ELECTRICAL = ("V", "A", "Hz", "s", "Ω", "F", "H", "W")
_OTHERS = ("C", "J", "T", "G", "K", "N", "m", "g", "Pa", "cd", "lm", "lx", "rad", "mho")
_JOINED = ("Ah", "Wh", "VA", "SPS", "sps", "bps", "b", "bit", "baud")
EXPONENTS = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
TERMS = {"cm": ("m", -2)} | {
    prefix + base: (base, exponent)
    for base in ELECTRICAL + _OTHERS + _JOINED
    for prefix, exponent in EXPONENTS.items()
    if prefix != "T" or base in ("Hz", "Ω")
}
_LONGEST = 30
_LOOK_MISSPELT = ("h", "FS", "fS")  # hours, full scale, the sampling rate
_SPELLINGS = {
    "\u2126|[oO]hms?": "Ω",
    r"\u03bc|\bu(?=[VAWFHJCTΩ]|[smg](?![a-z])|sec|srms)": "µ",
    "deg ?C|\u2103|º ?C|° C|^C$|(?<=/)C(?!\\w)": "°C",
    r"(?:sqrt|root|rt|√)[ -]?(?:\(Hz\)|Hz)|Hz\^?\(?(?:1/2|0\.5)\)?": "√Hz",
    r"\^2|(?<=[mVs])2(?=/|$)": "²",
    r"\^3|(?<=m)3(?=/|$)": "³",
    r"(?<=[VA])[-*×•\u22c5\u2219 ]?(?=[mµun]?s(?:ec)?$)": "·",
    r"(?:^|(?<=[/·]))([pnµum]?)sec\b": r"\1s",
    " ?/ ?| per ": "/",
}
_KIND = re.compile(  # mVRMS is in volts, and "% of FSR" in percent
    r"(?:(?<=[VAWsBgz°])[ _(]*(?i:rms|p-?p|pk-?pk|peak|pk|ac|dc)\)?|(?<=[VA])p"
    r"|(?:(?<=%)|(?<=ppm)) ?[A-Za-z][A-Za-z .-]*?)(?=/|$)"
)
_TERM = re.compile(r"(?P<root>√?)(?P<word>°?[^\W\d_²³¹]+)(?P<order>[²³]?)")
_SHAPE = re.compile(r"(?:1/|[^\W\d_]|[%‰°(√])[\w%‰°/·√() .-]*")
_SPELT_OUT = re.compile(r"(?i)(pico|nano|micro|mill?i|kilo|mega)\w+|volts?|amps?|hertz|seconds?")


def known_unit(printed: str) -> str:
    """The unit in its one spelling; the ASCII and Greek look-alikes are accepted."""
    unit = printed.strip()
    if unit and (len(unit) > _LONGEST or not unit.isprintable()):
        raise _unknown(printed)
    for pattern, spelling in _SPELLINGS.items():
        unit = re.sub(pattern, spelling, unit)
    if unit and (not _SHAPE.fullmatch(unit) or unit in ("f", "p", "n", "u", "µ", "k", "M")):
        raise _unknown(printed)
    for term in _TERM.finditer(_KIND.sub("", unit)):
        word = term["word"]
        if word in TERMS or word in _LOOK_MISSPELT:
            continue
        folded = word.lower().replace("u", "µ")
        meant = [t for t, (base, _) in TERMS.items() if base in ELECTRICAL and t.lower() == folded]
        if meant or _SPELT_OUT.fullmatch(word):
            raise _unknown(printed, f"Write {' or '.join(meant)}" if meant else "")
    scale_of(unit)
    return unit


def _unknown(printed: str, fix: str = "") -> ValueError:
    return ValueError(
        f"{printed!r:.40} is not a known unit. {fix or 'Use one like mA, V/µs or dB'}"
    )


@lru_cache(maxsize=256)
def scale_of(unit: str) -> tuple[str, int]:
    """The base unit of a known unit, and the power of ten that takes a figure there."""
    plain, powers = _KIND.sub("", unit), []

    def unprefixed(term: re.Match[str]) -> str:
        base, exponent = TERMS.get(term["word"], (term["word"], 0))
        before, after = plain[: term.start()], plain[term.end() :]
        order = {"": 1, "²": 2, "³": 3}[term["order"]] / (2 if term["root"] else 1)
        nested = re.search(r"[/√]\([^)]*/|√\(|\)[²³]", plain)
        joined = re.search(r"(?:^|[/·])[(√]?[\d. ]*√?$", before)
        if exponent and (
            nested or not joined or re.match(r"-?[\w.]", after) or exponent * order % 1
        ):
            raise _unknown(unit, "Join its terms with / or ·, as in V/µs")
        powers.append(exponent * order * (-1 if "/" in before else 1))
        return f"{term['root']}{base}{term['order']}"

    base = _TERM.sub(unprefixed, plain)
    over, _, under = base.partition("/")
    return "" if over == under and over in ELECTRICAL else base, int(sum(powers))


def is_spelling_of(unit: str, base: str) -> bool:
    """Whether a figure in this unit is already in the base unit, as "Vrms" is in "V"."""
    try:
        return scale_of(unit) == (base, 0)
    except ValueError:
        return False


def to_base(number: float, unit: str) -> float:
    """Through decimals, so that 150 nA is exactly the float 150e-9."""
    return float(Decimal(f"{number:.12g}").scaleb(scale_of(unit)[1]))
