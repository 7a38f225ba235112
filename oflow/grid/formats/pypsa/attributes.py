"""The attributes of PyPSA's components that have no bearing on operating a network as it stands."""

# These count only for a capacity that is extendable, or over investment periods. Both are refused.
_INVESTMENT = "capital_cost overnight_cost discount_rate fom_cost build_year lifetime "
_CAPACITY = "{0}_mod {0}_min {0}_max {0}_set {0}_opt "
# These count only for a unit that is committable or maintainable. Both are refused.
_COMMITMENT = (
    "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time down_time_before "
    "maintenance_duration maintenance_pu maintenance_events "
)
_RESULTS = (
    "p q p0 p1 q0 q1 sub_network status start_up shut_down maintenance maintenance_start mu_upper "
    "mu_lower mu_p_set mu_ramp_limit_up mu_ramp_limit_down mu_energy_balance "
    "capital_cost_piecewise_opt marginal_cost_piecewise_opt "
)
_COMMON = _INVESTMENT + _RESULTS + "type carrier control q_set v_mag_pu_set "
_BRANCH = (
    _COMMON
    + _CAPACITY.format("s_nom")
    + "g b v_nom x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff loss terrain_factor "
)
_POWER = _COMMON + _CAPACITY.format("p_nom")

# Kind -> those attributes, static or in series. The reader takes or refuses all the others.
NO_BEARING = {
    "buses": _COMMON + "x y unit generator v_mag_pu_min v_mag_pu_max v_mag_pu v_ang marginal_price",
    "loads": _COMMON,
    # A generator's efficiency counts only in a global constraint.
    "generators": _POWER + _COMMITMENT + "efficiency weight",
    "links": _POWER + _COMMITMENT + "length terrain_factor cyclic_delay",
    "lines": _BRANCH,
    # PyPSA optimises with the series reactance, before it applies the T model.
    "transformers": _BRANCH + "model tap_side phase_shift_opt",
    "storage_units": _POWER + "spill_cost state_of_charge_initial_per_period p_dispatch p_store "
    "cyclic_state_of_charge_per_period state_of_charge spill mu_state_of_charge_set",
    "stores": _COMMON + _CAPACITY.format("e_nom") + "e e_initial_per_period e_cyclic_per_period",
    "shunt_impedances": _COMMON + "b g_pu b_pu v_nom",
    "line_types": "f_nom c_per_length i_nom mounting cross_section references",
    "transformer_types": "f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
}
