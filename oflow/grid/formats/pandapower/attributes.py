"""The tables and columns of pandapower that the reader refuses, or can do without."""

# Table -> what its elements are. One that is in service is refused.
NOT_MODELLED = {
    "tcsc": "a thyristor-controlled series capacitor",
    **dict.fromkeys(("vsc", "b2b_vsc", "bi_vsc", "vsc_stacked", "vsc_bipolar"), "a converter"),
    **dict.fromkeys(("line_dc", "load_dc", "source_dc"), "part of a DC grid"),
}

# Tables that hold no active power of their own, or that are checked as a whole.
SIDE_TABLES = (
    *("svc", "ssc", "bus_dc", "asymmetric_load", "asymmetric_sgen", "controller"),
    *("measurement", "group", "protection", "output_writer", "characteristic"),
    *("trafo_characteristic_table", "trafo_characteristic_spline"),
    *("shunt_characteristic_table", "shunt_characteristic_spline"),
    *("q_capability_curve_table", "q_capability_characteristic"),
    "q_capability_curve_characteristic",
)

# Descriptions, among them those that pandapower's converters add.
_LABELS = (
    "name type std_type geo coords description chr_name for_name pf_name pf_converged sernum "
    "folder_id substat equipment origin_id origin_class "
)
_REACTIVE = (
    "q_mvar min_q_mvar max_q_mvar sn_mva cos_phi vm_pu min_vm_pu max_vm_pu curve_style "
    "reactive_capability_curve id_q_capability_characteristic id_q_capability_curve_characteristic "
)
_SHORT_CIRCUIT = (
    "s_sc_max_mva s_sc_min_mva rx_max rx_min r0x0_max r0x0_min x0x_max x0x_min k rx kappa lrc_pu "
    "max_ik_ka current_source generator_type vn_kv xdss_pu rdss_ohm pg_percent power_station_trafo "
)
_TRANSFORMER = (
    "tap_min tap_max tap2_min tap2_max tap_set_vm_pu vector_group oltc pt_percent xn_ohm rn_ohm "
    "power_station_unit vk0_percent vkr0_percent mag0_percent mag0_rx si0_hv_partial "
    "vk_percent_characteristic vkr_percent_characteristic "
)
_UNIT = _LABELS + _REACTIVE + _SHORT_CIRCUIT

# Table -> the columns that a DC optimal power flow does not depend on: reactive power, voltage,
# the zero sequence, short circuits and temperature. The reader takes all the other columns.
NO_BEARING = {
    "bus": _LABELS + "min_vm_pu max_vm_pu",
    "load": _UNIT + "const_z_percent const_i_percent const_z_p_percent const_i_p_percent "
    "const_z_q_percent const_i_q_percent",
    "motor": _UNIT + "cos_phi_n efficiency_n_percent",
    "gen": _UNIT + "slack_weight",
    "sgen": _UNIT,
    "storage": _UNIT + "soc_percent min_e_mwh max_e_mwh",
    "ext_grid": _UNIT + "va_degree slack_weight controllable",
    "shunt": _LABELS + "q_mvar max_step",
    "ward": _LABELS + "qs_mvar qz_mvar",
    "xward": _LABELS + "qs_mvar qz_mvar r_ohm x_ohm vm_pu slack_weight",
    "switch": _LABELS + "in_ka",
    "line": _LABELS + "c_nf_per_km g_us_per_km r0_ohm_per_km x0_ohm_per_km c0_nf_per_km "
    "g0_us_per_km alpha temperature_degree_celsius endtemp_degree tdpf wind_speed_m_per_s "
    "wind_angle_degree conductor_outer_diameter_m air_temperature_degree_celsius emissivity "
    "reference_temperature_degree_celsius solar_radiation_w_per_sq_m solar_absorptivity "
    "r_theta_kelvin_per_mw mc_joule_per_m_k line_idx section_idx",
    "trafo": _LABELS + _TRANSFORMER,
    "trafo3w": _LABELS + _TRANSFORMER + "vk0_hv_percent vk0_mv_percent vk0_lv_percent "
    "vkr0_hv_percent vkr0_mv_percent vkr0_lv_percent",
    # The DC model has one reactance for a branch, and pandapower takes that from `from_bus`.
    "impedance": _LABELS + "rtf_pu xtf_pu gf_pu bf_pu gt_pu bt_pu rft0_pu xft0_pu rtf0_pu xtf0_pu "
    "gf0_pu bf0_pu gt0_pu bt0_pu",
    "dcline": _LABELS + "vm_from_pu vm_to_pu min_q_from_mvar min_q_to_mvar max_q_from_mvar "
    "max_q_to_mvar",
    "poly_cost": "cq0_eur cq1_eur_per_mvar cq2_eur_per_mvar2 redispatch_up_eur_per_mw "
    "redispatch_down_eur_per_mw",
    "pwl_cost": "",
}
