"""Gas properties beside published values."""

from functools import cache

from analysis.gas import DRY_AIR, Composition, Gas, SgergInputs, calorific_properties, humid_air
from analysis.gas.air import air_viscosity
from tests.analysis.gas.test_iso6976 import QUANTITIES
from tests.manual.sources import beside, csv_rows

METHODS = {"detail": "aga8", "gerg2008": "gerg2008"}
PURE = {"methane": Composition.of({"CH4": 1}), "nitrogen": Composition.of({"N2": 1}), "dry_air": DRY_AIR}


@cache
def nist_gas(shared, name, method):
    (row,) = (row for row in csv_rows(shared, "nist_aga8_gases") if row.pop("gas") == name)
    return Gas(Composition.of({key: float(text) for key, text in row.items() if text}), method)


def _nist(shared, table, column, decimals, quantity):
    for row in csv_rows(shared, table):
        cells, state = [], (float(row["p_MPa"]) * 1e6, float(row["T_K"]))
        for name, method in METHODS.items():
            ours = quantity(nist_gas(shared, row["gas"], method), state)
            cells += beside(f"{float(row[column.format(name)]):.{decimals}f}", ours)
        yield f"{row['gas'].replace('_', ' ')}, {row['T_K']} K, {row['p_MPa']} MPa", *cells


def z(shared):
    return _nist(shared, "nist_aga8_z", "z_{}", 6, lambda gas, state: gas.z(*state))


def speed_of_sound(shared):
    return _nist(
        shared,
        "nist_aga8_sound_speed",
        "w_{}_m_s",
        3,
        lambda gas, state: gas.properties(*state).speed_of_sound,
    )


def sgerg(shared):
    for row in csv_rows(shared, "iso12213-3_sgerg88_examples"):
        hs, d, co2, h2, p, t = (float(row[key]) for key in list(row)[1:7])
        ours = Gas(SgergInputs(hs * 1e6, d, co2, h2), "sgerg88").z(p * 1e5, t + 273.15)
        yield (
            f"{hs:g}, {d:g}, {co2:g}, {h2:g}",
            f"{p:g} bar, {t:g} °C",
            *beside(f"{float(row['z']):.5f}", ours),
        )


def _furthest(label, rows, column):
    rows = list(rows)
    row = max(rows, key=lambda row: abs(float(row[column]) - float(row[column + 1])))
    return label, str(len(rows)), row[column], row[column + 1]


def furthest(shared):
    zs, speeds = list(z(shared)), list(speed_of_sound(shared))
    for name, column in (("AGA8-92DC", 1), ("GERG-2008", 3)):
        yield _furthest(f"Z, {name}: NIST", zs, column)
        yield _furthest(f"Speed of sound in m/s, {name}: NIST", speeds, column)
    yield _furthest("Z, SGERG-88: ISO 12213-3 †", sgerg(shared), 2)
    yield _furthest("Calorific value, density and others: ISO 6976, Annex D †", iso6976(shared), 1)
    yield _furthest("Viscosity of air in µPa s: Lemmon and Jacobsen †", air(shared), 1)
    yield (
        "Density of humid air in kg/m³: the R package masscor",
        "1",
        *beside("1.199314", humid_air(101325, 293.15, 0.5).density),
    )
    for quantity, table, column, p, t, method in (
        (
            "C*",
            "critical_flow_function_COMPUTED",
            "cstar_reference_eos",
            "p0_kPa",
            "T0_K",
            Gas.critical_flow_factor,
        ),
        (
            "Viscosity in µPa s",
            "viscosity_COMPUTED",
            "mu_reference_uPas",
            "p_kPa",
            "T_K",
            lambda *given: 1e6 * Gas.viscosity(*given),
        ),
    ):
        for name, composition in PURE.items():
            gas = Gas(composition, "gerg2008")
            rows = [row for row in csv_rows(shared, table) if row["gas"] == name and row[column]]
            pairs = [beside(row[column], method(gas, float(row[p]) * 1e3, float(row[t])), 0) for row in rows]
            if pairs:
                yield _furthest(
                    f"{quantity}, {name.replace('_', ' ')}: CoolProp's reference equations", pairs, 0
                )


def iso6976(shared):
    amounts = csv_rows(shared, "iso6976_examples_gases")
    for row in csv_rows(shared, "iso6976_examples_results"):
        own = [part for part in amounts if part["example"] == row["example"]]
        gas = Composition.of((part["component"], float(part["mole_fraction"])) for part in own)
        combustion, metering = float(row["t_combustion_C"]), float(row["t_metering_C"])
        found = calorific_properties(gas, combustion + 273.15, metering + 273.15)
        field, unit, _ = QUANTITIES[row["quantity"]]
        label = f"{row['example']}, {combustion:g}/{metering:g} °C: {field.replace('_', ' ')} [{row['unit']}]"
        yield label, *beside(row["value"], getattr(found, field) / unit)


def air(shared):
    for row in csv_rows(shared, "viscosity_air_check"):
        ours = 1e6 * air_viscosity(1e3 * float(row["d_mol_l"]), float(row["T_K"]))
        yield f"{row['T_K']} K, {row['d_mol_l']} mol/l", *beside(row["mu_uPas"], ours)


TABLES = {
    "Quantity and source | Values | Published, where furthest off | gascal": furthest,
    "Z of | AGA8-92DC, NIST | gascal | GERG-2008, NIST | gascal": z,
    "Speed of sound in m/s | AGA8-92DC, NIST | gascal | GERG-2008, NIST | gascal": speed_of_sound,
    "Hs in MJ/m³, d, CO2, H2 | State | Z, published | gascal": sgerg,
    "Example, combustion/metering | Published | gascal": iso6976,
    "Viscosity of air in µPa s | Published | gascal": air,
}
