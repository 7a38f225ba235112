# The cost of shed load. Run with: oflow solve configs/ieee118.yaml
#
# Here lines are congested. When afternoon demand is high, the thermal units cannot bring enough
# power through them to make up for a hydro schedule that was planned for the mean, and load is
# shed. The stochastic plan pays a little more for generation and sheds none. To see that the
# lines are the cause, add `--set grid.line_limit=inf`: nearly all of VSS goes.

grid:
  case: ../cases/ieee118.m
  hydro: {share: 0.6667}              # generators in file order, up to this share of capacity
demand:
  history: ../cases/ons_sin_2020.csv
  day: 2020-10-01
  peak: 0.9                           # the day before peaked at 90% of the case's load
scenarios: 10
recourse: {shedding_cost: 3000, spill_cost: 100}   # per MWh
output: ../runs/{name}-{day}.h5
