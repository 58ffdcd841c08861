"""Units of voltage, however they are spelled."""

import re

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}


def microvolts_in(unit: str) -> float | None:
    """None for what is no voltage."""
    text = re.sub(r"volts?$", "v", unit.strip(" .").lower().replace(" ", ""))
    return _MICROVOLTS.get(re.sub("^milli", "m", re.sub("^(micro|â?µ|μ|[?\ufffd])", "u", text)))
