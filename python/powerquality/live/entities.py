# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of a meter's values Home Assistant is offered, under what name, unit and class."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from ..wiring import ROLES

ENERGY = {"import_wh": "import_kwh", "export_wh": "export_kwh"}  # column: counter
_LINES = {"va": "AB", "vb": "BC", "vc": "CA"}
_POWERS = (
    ("p_w", "Power", "W", "power", 0),
    ("q1_var", "Reactive power", "var", "reactive_power", 0),
    ("s_va", "Apparent power", "VA", "apparent_power", 0),
    ("pf", "Power factor", "", "power_factor", 2),
)


class Sensor(NamedTuple):
    key: str  # in the state's JSON
    name: str
    unit: str = ""
    device_class: str = ""
    decimals: int = 2
    diagnostic: bool = False
    suffix: str = ""  # of its id

    def config(self) -> dict[str, Any]:
        config = {
            "name": self.name,
            "value_template": f"{{{{ value_json.{self.key} }}}}",  # null gives None, which means unknown
            "unit_of_measurement": self.unit,
            "device_class": self.device_class,
            "state_class": "total_increasing" if self.device_class == "energy" else "measurement",
            "suggested_display_precision": self.decimals,
        }
        if self.diagnostic:
            config |= {"entity_category": "diagnostic", "enabled_by_default": False}
        return {key: value for key, value in config.items() if value != ""}


def sensors(columns: Collection[str], settings: Mapping[str, Any], units: Mapping[str, str]) -> list[Sensor]:
    """For a 3 s table with these columns. ``units`` are by role; V and A where it has none."""
    roles = [role for role in ROLES if f"{role}_rms" in columns]
    known = set(columns) | {ENERGY[column] for column in ENERGY if column in columns}
    if settings and not settings.get("tracking_freq"):
        known |= {f"{role}_{name}" for role in roles if role in _LINES for name in ("pst", "plt")}
    several = any(role[1] in "bc" for role in roles)
    found = [Sensor("f_hz", "Frequency", "Hz", "frequency", 3)]
    scaled = True
    for role in roles:
        place = _LINES.get(role) if settings.get("wiring") == "delta" else None
        place = f" {place or role[1].upper()}" * (several or role[1] == "n")
        # A derived channel has the unit of those that it comes from.
        unit = units.get(role) or next((u for other, u in units.items() if other[0] == role[0]), "")
        scaled &= unit in ("", "V", "A") or role[1] == "n"
        found += _of_channel(role, place, unit)
    for key, name, unit, device_class, decimals in _POWERS:
        if scaled or not unit:
            found.append(Sensor(key, name, unit, device_class, decimals))
            found += [
                Sensor(
                    f"{phase}_{key}", f"{name} {phase.upper()}", unit, device_class, decimals, key != "p_w"
                )
                for phase in "abc" * several
            ]
    if scaled:
        found += [Sensor(f"{way}_kwh", f"Energy {way}ed", "kWh", "energy", 3) for way in ("import", "export")]
    found += [
        Sensor("v_neg_pct", "Voltage unbalance", "%"),
        Sensor("i_neg_pct", "Current unbalance", "%", diagnostic=True),
    ]
    return [sensor for sensor in found if sensor.key in known]


def _of_channel(role: str, place: str, unit: str) -> Iterator[Sensor]:
    quantity, proper, decimals = ("voltage", "V", 1) if role[0] == "v" else ("current", "A", 2)
    title, neutral = quantity.capitalize(), role[1] == "n"
    for key, name in (
        ("rms", title),
        ("half_min", f"Lowest {quantity}"),
        ("half_max", f"Highest {quantity}"),
    ):
        sensor = Sensor(f"{role}_{key}", name + place, proper, quantity, decimals, key != "rms")
        if unit not in ("", proper):  # another id, or its history would run on into that in volts
            sensor = sensor._replace(unit=unit, device_class="", decimals=4, suffix="_unscaled")
        yield sensor
    yield Sensor(f"{role}_thd_pct", f"{title} THD{place}", "%", diagnostic=neutral or role[0] == "i")
    yield Sensor(f"{role}_pst", f"Flicker Pst{place}")
    yield Sensor(f"{role}_plt", f"Flicker Plt{place}", diagnostic=True)
