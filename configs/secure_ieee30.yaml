# A day that survives the loss of any one branch, with a limit on what leaves bus 1.
grid:
  case: ../cases/ieee30.m
  hydro: {share: 0.6}
  line_limit: 60
  interfaces:
    - {name: West, branches: [{from: 1, to: 2}, {from: 1, to: 3}], limit: 65}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01}
scenarios: 3
security: {branches: all, rating: 120%}
