"""Bench files of small benches, built as data."""

import tomlkit

from bench.chips.finding import find_chip

PROBE = {"factor": 10, "tolerance_percent": 1, "ohms": 10e6, "max_volts": 300}
MODELS = {
    "scope": "siglent-sds800x-hd",
    "supply": "keysight-e36312a",
    "meter": "keysight-34465a",
    "adapter": "ft232h",
}
BLEEDER = {"kind": "resistor", "value": 20e6, "between": [["CS", "GND"]]}
LOGIC = {
    "hv856": {"SCK": "AD4", "SDI": "AD5"},
    "hv881": {"SCL": "AD0", "SDA": "AD1", "EN": "AD4"},
    "max14521e": {"SCL": "AD0", "SDA": "AD1", "RB": "AD4", "A0": "AD5", "A1": "AD6"},
    "sm8143": {"ENA": "AD4"},
}


def soldered(chip="hv856", scope=("EL1", "COM"), meter="CS", parts=("cs", "inductor", "lamps")):
    """No switch and no translator: these of the reference fixture's parts, all wired for good."""
    found = find_chip(chip)
    reference = tomlkit.parse(found.wiring.read_text(encoding="utf-8")).unwrap()["parts"]
    wires = {net: [f"supply.{n}"] for n, net in enumerate(found.datasheet.supplies, start=1)}
    wires |= {net: [f"adapter.{pin}"] for net, pin in LOGIC[chip].items()}
    wires |= {net: [f"scope.{n}"] for n, net in enumerate(scope, start=1)}
    if meter:
        wires.setdefault(meter, []).append("meter")
    return {
        "chip": chip,
        "instruments": {
            role: {"model": model, "resource": "ignored"}
            for role, model in MODELS.items()
            if meter or role != "meter"
        },
        "probes": {f"scope.{n + 1}": PROBE for n in range(len(scope))},
        "wires": wires,
        "parts": {
            name: {key: value for key, value in reference[name].items() if key != "relay"}
            for name in parts
        },
    }


def saved(folder, layout, name="layout.toml"):
    (folder / name).write_text(tomlkit.dumps(layout), encoding="utf-8")
    return str(folder / name)
