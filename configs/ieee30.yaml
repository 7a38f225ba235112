# The cost of spilled water. Run with: oflow solve configs/ieee30.yaml
#
# The two hydro plants are scheduled before demand is known, and they are so cheap that a plan
# for mean demand uses little else. When demand is then low, there is hardly any thermal output
# to turn down, and water is spilled. The stochastic plan schedules less hydro and lets thermal
# units follow the load. With `recourse: none`, which forbids spill, the first plan fails outright.

grid: ../cases/ieee30.m               # generators 1 and 2 are hydro: the first 2/3 of capacity
demand:
  history: ../cases/ons_sin_2020.csv  # a week of Brazil's load, scaled to this grid
  day: 2020-10-01                     # the week's last day, so REAL can be reported
scenarios: 10
output: ../runs/{name}-{day}.h5
