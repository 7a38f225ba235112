# A planner who fears the dearest hours: each hour minimises a blend of its mean cost and its
# CVaR. The schedule holds more water for high demand, and pays for that in spill.
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01}
scenarios: 10
risk:
  cvar: 0.95     # CVaR is the mean cost of the dearest 5% of outcomes
  weight: 0.5    # half on CVaR, half on the mean
output: ../runs/{name}-{day}.h5
