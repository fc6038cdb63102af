"""STDF V4's encoding: little-endian records of numbers and counted strings."""

import hashlib
import math
import struct

HEAD, SITE, ALL_SITES = 1, 1, 255
# Type, subtype, and a struct code for each leading field. The rest of a record is given as
# bytes, or as text that becomes a counted string.
_LAYOUTS = {
    "FAR": (0, 10, "BB"),
    "MIR": (1, 10, "IIBcccHc"),
    "MRR": (1, 20, "Ic"),
    "PCR": (1, 30, "BBIIIII"),
    "HBR": (1, 40, "BBHIc"),
    "SBR": (1, 50, "BBHIc"),
    "PIR": (5, 10, "BB"),
    "PRR": (5, 20, "BBBHHHhhI"),
    "TSR": (10, 30, "BBcIIII"),
    "PTR": (15, 10, "IBBBBf"),
}
_FLOAT32_MAX = 3.4028234e38
_SPELLED = str.maketrans(
    {"µ": "u", "\u03bc": "u", "Ω": "ohm", "\u2126": "ohm", "°": "deg", "²": "2"}
    | {"³": "3", "√": "rt", "·": "*"}
)


def encode(name: str, *fields: float | bytes | str) -> bytes:
    kind, subkind, codes = _LAYOUTS[name]
    body = struct.pack(f"<{codes}", *fields[: len(codes)]) + b"".join(
        field if isinstance(field, bytes) else counted(str(field)) for field in fields[len(codes) :]
    )
    return struct.pack("<HBB", len(body), kind, subkind) + body


def counted(text: str) -> bytes:
    """ASCII of at most 255 bytes. A cut text ends in a hash, so that two serials stay two."""
    data = text.encode("unicode_escape")
    if len(data) > 255:
        data = data[:246] + b"~" + hashlib.sha256(data).hexdigest()[:8].encode("ascii")
    return bytes([len(data)]) + data


def ascii_unit(unit: str) -> str:
    return unit.translate(_SPELLED)


def float32(value: float | None) -> float:
    """A number that struct will pack: infinite past float32's range, zero where there is none."""
    if value is None:
        return 0.0
    return value if abs(value) <= _FLOAT32_MAX else math.copysign(math.inf, value)
