"""A small SCPI instrument to try links on."""

from bench.virtual.twins.scpi import ScpiTwin, block, command
from instruments.links.link import Link
from instruments.links.scpi import Scpi
from instruments.roles import Connection
from tests.instruments.support import SimpleWires

AWKWARD = b"\n#15;\"'\r\n" * 700 + b"\n"
IDENTITY = "ACME,BOX,VIRTUAL000001,1"


class Box(ScpiTwin):
    identity = "ACME,BOX,{serial},1"

    def __init__(self):
        super().__init__("box", SimpleWires(), 1)
        self.setting("OUTPut[:STATe]", False)
        self.setting("VOLTage", 0.0, 0, 10)
        self.setting("LABel", "")
        self.handle("MEASure:VOLTage?", lambda call: 3.3)
        self.handle("MEASure:CURRent?", lambda call: 0.012)
        self.data = AWKWARD

    @command("ECHO?")
    def echo(self, call):
        return call.text()

    @command("DATA")
    def keep(self, call):
        self.data = call.block

    @command("DATA?")
    def give(self, call):
        return block(self.data)


def connect(resource, timeout=1.0, **more):
    return Scpi(Link(Connection("box (line 3)", resource, timeout=timeout, **more), 5025))
