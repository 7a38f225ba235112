# Which units to run, hour by hour, under ten scenarios; then the day's study with only those:
#   oflow commit configs/commit_ieee30.yaml
#   oflow solve configs/commit_ieee30.yaml --set committed=../runs/commit_ieee30-{day}-commit.h5
# The case has no minimum outputs, idle costs or start-up costs: the units below are made up.
grid:
  case: ../cases/ieee30.m
  hydro: {generators: [1]}
  generators:
    - {row: 1, pmax: 120}
    - {row: 2, pmin: 30, cost: [0.05, 20, 300]}
    - {row: 3, pmin: 20, pmax: 60, cost: [0.04, 30, 220]}
    - {row: 4, pmin: 15, pmax: 40, cost: [0.03, 38, 150]}
    - {row: 5, pmin: 10, pmax: 30, cost: [0.02, 45, 90]}
    - {row: 6, pmin: 5, pmax: 20, cost: [0.01, 60, 40]}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01, peak: 1.1}
scenarios: 10
recourse: {shedding_cost: 1000, spill_cost: 20}
commit:
  generators:
    - {name: "*", startup_cost: 400, beta: 0.6, gamma: 0.3, min_up: 2, min_down: 2, initial: -6}
    - {row: 2, startup_cost: 3000, min_up: 8, min_down: 6, initial: 3}
output: ../runs/{name}-{day}.h5
