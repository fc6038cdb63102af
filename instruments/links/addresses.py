"""What users write for an instrument's address, as VISA wants it."""

import re

_NUMBERED_PORT = re.compile(r"(?:(?:ASRL|\\\\\.\\)?COM|ASRL)(\d+):?(?:::INSTR)?", re.IGNORECASE)
_PORT_PATH = re.compile(r"(?:ASRL)?(/.+?)(?:::INSTR)?", re.IGNORECASE)


def serial_port(address: str) -> str | None:
    """The number or path of the serial port that an address names, if it names one."""
    address = address.strip()
    if numbered := _NUMBERED_PORT.fullmatch(address):
        return str(int(numbered[1]))
    path = _PORT_PATH.fullmatch(address)
    return path[1] if path else None


def visa_resource(address: str, port: int) -> str:
    """A VISA resource as it is; "COM3" or a path as a serial port; "host[:port]" as a socket."""
    address = address.strip()
    if serial := serial_port(address):
        return f"ASRL{serial}::INSTR"
    if "::" in address:
        return address
    host, _, given = address.partition(":")
    return f"TCPIP::{host}::{given or port}::SOCKET"
