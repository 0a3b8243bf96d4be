import libsbml
import numpy as np
import pytest
import roadrunner

from tests.plants import cli, example


@pytest.mark.parametrize("name", ["box", "municipal", "airlift-pilot", "tilburg"])
def test_libroadrunner_agrees_with_the_engine_after_a_step_in_flow_and_temperature(name, tmp_path):
    assert cli("export", "sbml", name, "--out", tmp_path / "plant.xml").status == 0
    document = libsbml.readSBMLFromFile(str(tmp_path / "plant.xml"))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0, document.getErrorLog().toString()

    plant, runner = example(name), roadrunner.RoadRunner(str(tmp_path / "plant.xml"))
    inputs = plant.inputs(2)
    for setting in ("inflow", "temperature"):
        inputs[:, plant.network.input_row[setting]] *= 1.3
        runner[setting] *= 1.3
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-9, 1e-10
    runner.integrator.maximum_num_steps = 10**6
    runner.simulate(0, 0.25, 10)
    ours = plant.network.run(plant.steady, np.array([0, 0.25]), inputs, tolerance=1e-7).state[:, 0]
    tanks = len(plant.layout.tanks) * len(plant.kinetics.components)
    theirs = [runner[f"[{state.replace('.', '_')}]"] for state in plant.network.states[:tanks]]
    assert ours[:tanks] == pytest.approx(theirs, rel=1e-3, abs=1e-6)
    assert ours[:tanks] != pytest.approx(plant.steady[:tanks, 0], rel=0.02)
