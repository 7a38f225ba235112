# The cost of spilled water. Run with: oflow solve configs/ieee30.yaml
#
# The two hydro plants are scheduled before demand is known, and they are so cheap that a plan
# for mean demand runs nothing else. When demand is then low, there is no thermal unit to turn
# down, and water is spilled. The stochastic plan schedules less hydro and lets thermal units
# follow the load. Add `recourse: none` to forbid spill: the mean-demand plan then fails outright.

grid: ../cases/ieee30.m               # generators 1 and 2 are hydro: the first 2/3 of capacity
demand:
  history: ../cases/ons_sin_2020.csv  # a week of Brazil's load, scaled to this grid
  day: 2020-10-01                     # the week's last day, so REAL can be reported
scenarios: 10
output: ../runs/{name}-{day}.h5
