"""Users' drivers of sources, each broken in one way."""

import tomlkit

BASES = {
    "supply": "keysight_e36312a import E36312A",
    "smu": "keithley_2450 import Keithley2450",
    "generator": "keysight_33522b import Keysight33522B",
    "adapter": "ftdi import FT232H",
}
IDLE_OFF = "    def off(self): pass\n"
FAULTS = {
    "off does nothing": IDLE_OFF,
    "off raises": "    def off(self): raise NotImplementedError\n",
    "off asserts": "    def off(self): assert False\n",
    "off exits": "    def off(self): raise SystemExit(0)\n",
    "both are stubs": IDLE_OFF + "    def is_on(self): pass\n",
    "it answers from memory": """    on = False
    def off(self): self.on = False
    def is_on(self): return self.on
    def __getattribute__(self, name):
        if name in ("apply", "force_voltage", "dc", "set_pins"): self.on = True
        return super().__getattribute__(name)
""",
    "both lie": IDLE_OFF + "    def is_on(self): return False\n",
}
FIRST_CHANNEL = "    def off(self): self.scpi.write('OUTP OFF,(@1)')\n"
SUPPLY_FAULTS = {
    "off misses a channel": FIRST_CHANNEL,
    "both miss a channel": FIRST_CHANNEL + "    def is_on(self): return self._channel_is_on(1)\n",
}
CASES = [(role, fault) for role in BASES for fault in FAULTS]
CASES += [("supply", fault) for fault in SUPPLY_FAULTS]


def bench_file_with(original, folder, role, fault):
    """A copy of a bench file, in which one source has a broken driver."""
    body = (FAULTS | SUPPLY_FAULTS)[fault]
    source = f"from instruments.{BASES[role]} as Base\nclass Broken(Base):\n{body}"
    folder.mkdir(exist_ok=True)
    (folder / "broken.py").write_text(source, encoding="utf-8")
    document = tomlkit.parse(original.read_text(encoding="utf-8"))
    document["instruments"][role]["model"] = "broken.py:Broken"
    (folder / "bench.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
    return folder / "bench.toml"
