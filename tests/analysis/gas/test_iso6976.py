import pytest

from analysis import InputError
from analysis.gas import Composition, calorific_properties

QUANTITIES = {
    "M": ("molar_mass", 1e-3, 6),
    "Z": ("z", 1, 7),
    "Hc_gross": ("gross_molar_calorific_value", 1e3, 6),
    "Hm_gross": ("gross_mass_calorific_value", 1e6, 6),
    "Hv_gross": ("gross_calorific_value", 1e6, 6),
    "Hv_net": ("net_calorific_value", 1e6, 5),
    "density": ("density", 1, 5),
    "rel_density": ("relative_density", 1, 5),
    "Wobbe_gross": ("wobbe_index", 1e6, 5),
    "Wobbe_net": ("net_wobbe_index", 1e6, 5),
}


def test_annex_d_example_1():
    gas = Composition.of({"C1": 0.933212, "C2": 0.025656, "C3": 0.015368, "N2": 0.01035, "CO2": 0.015414})
    found = calorific_properties(gas, 288.15, 288.15)
    assert found.molar_mass == pytest.approx(17.388430e-3, abs=5e-10)
    assert found.z == pytest.approx(0.99776224, abs=5e-9)
    assert found.gross_calorific_value == pytest.approx(38.410611e6, abs=0.5)


def test_annex_d_to_the_last_printed_digit(table):
    amounts = table("iso6976_examples_gases", 21)
    for row in table("iso6976_examples_results", 22):
        gas = Composition.of(
            (part["component"], part["mole_fraction"])
            for part in amounts
            if part["example"] == row["example"]
        )
        found = calorific_properties(gas, row["t_combustion_C"] + 273.15, row["t_metering_C"] + 273.15)
        field, unit, decimals = QUANTITIES[row["quantity"]]
        # Example 3 is printed with five decimals throughout.
        decimals = 5 if row["example"] == "3" else decimals
        assert getattr(found, field) / unit == pytest.approx(row["value"], abs=0.5 * 10**-decimals)


@pytest.mark.parametrize(
    "temperatures", [(25, 0), (298.15, 298.15), (283.15, 273.15), (float("nan"), 273.15)]
)
def test_only_tabulated_temperatures(gulf_coast, temperatures):
    with pytest.raises(InputError, match=r"Use one of 273\.15 K"):
        calorific_properties(gulf_coast, *temperatures)


def test_a_vapour_far_from_ideal_is_refused():
    with pytest.raises(InputError, match=r"Z above 0\.9"):
        calorific_properties(Composition.of({"octane": 1}))
