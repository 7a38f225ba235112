"""The XIIDM, CGMES, CDF and ANAREDE inputs of ../shared/faults give their right results."""

import pytest
from pytest import approx

import oflow

FLOWS = {
    "xiidm_1_18": [100],
    "xiidm_empty_source": [100],
    "xiidm_current_limit": [60],
    "cgmes_phase_step_x": [46.037, 53.963],
    "cgmes_phase_step_ratio": [47.619, 52.381],
    "cgmes_rated_voltage": [47.5, 52.5],
    "cgmes_stray_sv": [47.619, 52.381],
    "cdf_tape": [100],
    "cdf_day_first": [100],
    "anarede_dosc": [100],
}


@pytest.mark.parametrize("study", FLOWS)
def test_flows(shared, study):
    result = oflow.solve(shared / "faults" / f"{study}.yaml")
    assert result["dispatch/flow"].ravel() == approx(FLOWS[study], abs=1e-3)
