"""A fit's figures, under the names that a model's report and ``cck fit --json`` give them."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cck_ros.core.reports import finite
from cck_ros.fitting.dataset import Dataset
from cck_ros.fitting.findings import Estimate, TorqueErrors
from cck_ros.fitting.identification.filtering import rms
from cck_ros.fitting.identification.identify import Identification
from cck_ros.fitting.response.analysis import Response
from cck_ros.fitting.trials.trial import Outcome
from cck_ros.fitting.trials.tuning import Candidate, Tuning

Figures = dict[str, Any]


def data_figures(data: Dataset) -> Figures:
    """Return the size and the timing of the data."""
    figures: Figures = {
        "samples": sum(map(len, data.episodes)),
        "episodes": len(data.episodes),
        "delay_s": data.timing.delay,
        "lag_s": data.timing.lag,
        "delay_known": data.timing.known,
    }
    if data.driver_tool is not None:
        figures["driver_tool"] = data.driver_tool.tolist()
    return figures


def _listed(estimate: Estimate) -> Figures:
    return {"value": estimate.value.tolist(), "uncertainty": estimate.error.tolist()}


def arm_figures(known: Identification, torque: TorqueErrors | None) -> Figures:
    """Return what was identified, and for a physics model the torque that it leaves."""
    figures: Figures = {}
    if known.estimates:
        figures["identified"] = {name: _listed(each) for name, each in known.estimates.items()}
    if torque is None:
        return figures
    if known.links:
        masses = known.links.estimate.masses
        figures["link_mass_kg"] = _listed(Estimate(masses.value[:-1], masses.error[:-1]))
        figures["tool_mass_kg"] = _listed(Estimate(masses.value[-1], masses.error[-1]))
    return figures | {
        "unexplained_torque_nm": torque.unexplained.tolist(),
        "torque_rmse_nm": float(rms(torque.unexplained)),
        "urdf_torque_rmse_nm": float(rms(torque.unexplained_by_urdf)),
        "held_out_torque_nm": {name: each.tolist() for name, each in asdict(torque).items()},
    }


def response_figures(response: Response | None, tuning: Tuning) -> Figures:
    """Return the margins of designed weights, and the resonances and springs behind them."""
    figures: Figures = {}
    if tuning.chosen and tuning.chosen.margins:
        figures["margins"] = asdict(tuning.chosen.margins) | {"measured": response is not None}
    if response is None:
        return figures
    figures["resonances_hz"] = response.resonances
    if springs := response.springs:
        found = springs.compliance > 0
        stiffness = 1 / np.where(found, springs.compliance, np.nan)
        errors = stiffness**2 * response.compliance_error
        figures["encoder_side"] = "link" if springs.link_side else "motor"
        figures["gear_stiffness"] = {
            "value": [finite(each) for each in stiffness],
            "uncertainty": [finite(each) for each in errors],
        }
    return figures


def trial_figures(tuning: Tuning) -> Figures:
    """Return the trials' results, headed by the chosen weights' or else the most accurate's."""
    untried = Candidate({}, Outcome())
    shown = tuning.chosen or min(tuning.tried, key=lambda each: each.logged.error, default=untried)
    worst_error = max(outcome.error for outcome in (shown.logged, *shown.harsh))
    return {
        "closed_loop_stable": tuning.chosen is not None,
        "closed_loop_rmse_rad": finite(worst_error),
        "closed_loop_chatter": finite(shown.logged.chatter),
        "trials": [_candidate_figures(each, each is tuning.chosen) for each in tuning.tried],
    }


def _candidate_figures(candidate: Candidate, chosen: bool) -> Figures:
    return {
        "weights": candidate.weights,
        "chosen": chosen,
        **_outcome_figures(candidate.logged),
        "harsh": [_outcome_figures(outcome) for outcome in candidate.harsh],
    }


def _outcome_figures(outcome: Outcome) -> Figures:
    return {
        "rmse_rad": finite(outcome.error),
        "chatter": finite(outcome.chatter),
        "fault": outcome.fault,
    }
