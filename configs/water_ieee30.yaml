# A day that takes the worth of its water from the months ahead. Run `oflow water water.yaml` first.
grid:
  case: ../cases/ieee30.m
  hydro: {generators: [1, 2]}
  generators:
    - {row: 1, cost: [0, 0, 0]}  # the water's cost comes from the cuts
    - {row: 2, cost: [0, 0, 0]}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01}
scenarios: 10
reservoirs:
  future_cost: ../runs/river-water.h5
  plants:
    - {name: Upper, generator: 1, storage: [200, 1400], initial: 620, inflow: 85,
       max_flow: 290, mw_per_flow: 0.85, downstream: Lower}
    - {name: Lower, generator: 2, storage: [20, 120], initial: 70, inflow: 11,
       max_flow: 330, mw_per_flow: 0.34}
output: ../runs/{name}-{day}.h5
