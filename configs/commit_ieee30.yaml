# Which units to run, hour by hour, under ten scenarios; then the day's study with only those:
#   oflow commit configs/commit_ieee30.yaml
#   oflow solve configs/commit_ieee30.yaml --set committed=../runs/commit_ieee30-{day}-commit.h5
# The case has no minimum outputs, idle costs or start-up costs: those below are illustrations.
grid:
  case: ../cases/ieee30.m
  hydro: {generators: [1]}
  generators:
    - {row: 2, pmin: 20, cost: [0.0175, 1.75, 30]}
    - {row: 3, pmin: 15, cost: [0.0625, 1, 25]}
    - {row: 4, pmin: 10, cost: [0.00834, 3.25, 20]}
    - {row: 5, pmin: 8, cost: [0.025, 3, 15]}
    - {row: 6, pmin: 10, cost: [0.025, 3, 15]}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01, peak: 0.9}
scenarios: 10
commit:
  generators:
    - {name: "*", startup_cost: 40, beta: 0.6, gamma: 0.3, min_up: 2, min_down: 2, initial: -6}
    - {row: 2, startup_cost: 200, min_up: 8, min_down: 6, initial: 3}
  gap: 0.1%
output: ../runs/{name}-{day}.h5
