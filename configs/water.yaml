# What water is worth on an invented river, for the day of water_ieee30.yaml. All data are made up.
water:
  start: 2020-10
  months: 12
  extra_months: 6                # planned but not reported, so that water keeps its worth
  units: metric                  # storage in hm3, flow in m3/s
  discount: 0.995
  demand: [262, 266, 264, 255, 246, 240, 240, 246, 254, 260, 260, 258]  # mean MW, from January
  reservoirs:
    - {name: Upper, storage: [200, 1400], initial: 620, max_flow: 290, mw_per_flow: 0.85,
       downstream: Lower}
    - {name: Lower, storage: [20, 120], initial: 70, max_flow: 330, mw_per_flow: 0.34}
  thermal:
    - {name: Gas, max_mw: 160, cost: 20, quadratic: 0.1}
    - {name: Oil, max_mw: 20, cost: 150}
  deficit: [{cost: 600, depth: 5%}, {cost: 1500, depth: 95%}]
  inflows: {history: ../cases/river_inflows.csv, model: par}
output: ../runs/river.h5
