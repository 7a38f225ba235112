"""Checks that a study's measure of risk and its solution method suit its system."""

from oflow.errors import InputError
from oflow.model.formulate import formulate
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.decomposition.names import DECOMPOSITIONS, INTERIOR_POINT, is_exact
from oflow.solver.problem import TwoStage
from oflow.study.study import Study


def check_risk(study: Study, system: System, scenarios: Scenarios) -> tuple[str, ...]:
    """Refuse a measure of risk that has no meaning here, and else return a note on it."""
    if (risk := system.settings.risk) is None:
        return ()
    if study.is_plain:
        remedy = "Add demand and scenarios, or remove risk."
        raise InputError("one plain OPF has no uncertainty to hedge", remedy, key=("risk",))
    if system.is_coupled and not scenarios.are_paths:
        joining = ("reservoirs", "horizon", "storage", "reserves")
        coupling = " and ".join(name for name in joining if name in study.sections)
        raise InputError(
            "a coupled day has no joint scenarios, so its cost has no CVaR",
            f"Remove risk, or {coupling or 'storage'}. Or use scenarios that are whole days, such "
            "as those of scenarios.model recent_errors.",
            key=("risk",),
        )
    subject = "The day" if system.is_coupled else "Each hour"
    return (
        f"{subject} minimises {1 - risk.weight:g} x mean + {risk.weight:g} x CVaR, the mean of "
        f"the dearest {100 * (1 - risk.level):.6g}% of outcomes.",
    )


def check_method(study: Study, system: System, scenarios: Scenarios) -> tuple[str, ...]:
    """Refuse a decomposition that would be wrong for this study, and else return its warnings."""
    if (method := study.solver.method) in INTERIOR_POINT:
        return ()
    if system.is_coupled:
        raise InputError(
            "a coupled day needs exact water values, which a decomposition does not give",
            "Use pc or sc.",
            key=("solver", "method"),
        )
    widest = (scenarios.probability > 0).sum(axis=1).argmax(axis=0, keepdims=True)
    if not isinstance(problem := formulate(system, scenarios, widest).problem(), TwoStage):
        return ("Without both hydro and scenarios there is nothing to decompose: pc is used.",)
    from oflow.solver.decomposition.oracles import choose_oracle  # slow to import

    choose_oracle(problem, DECOMPOSITIONS[method])
    if is_exact(method):
        return ()
    return (
        f"{method} is inexact: RP is the true cost of a schedule that may not be the "
        "best, so VSS may be understated. /solver/RP/gap bounds the error.",
    )
