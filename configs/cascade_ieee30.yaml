# Two reservoirs on one river drive the grid's first two generators. The river is invented.
grid:
  case: ../cases/ieee30.m
  hydro: {generators: [1, 2]}
  generators:
    - {row: 1, cost: [0, 0, 0]}  # the water's cost comes from the reservoirs
    - {row: 2, cost: [0, 0, 0]}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01}
scenarios: 10
reservoirs:                      # storage in hm3, flow in m3/s, levels in m
  - name: Upper
    generator: 1
    storage: [20, 60]
    initial: 45
    water_value: 11000           # for each hm3 that is left at midnight
    inflow: 120
    downstream: Lower
    travel_hours: 2
    released_before: 130
    level: [290, 310]
    head: [80, 110]
    mw_per_flow: [0.70, 0.97]
    max_flow: [300, 280]
  - name: Lower
    generator: 2
    storage: [4, 10]
    initial: 8
    final: 8
    inflow: 15
    level: [200, 208]
    tailwater: 165
    head: [35, 43]
    mw_per_flow: [0.30, 0.38]
    max_flow: 330
output: ../runs/{name}-{day}.h5
