"""On the virtual bench this chip behaves like HV856."""

from bench.virtual.sibling import like

# The true values that differ, by row id and in SI units: typical={"rsw": 4}
Model = like("hv856", typical={})
