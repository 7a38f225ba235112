# IEEE 30 with the limits of Coelho (PhD thesis, UNICAMP, 2013), and unit 1 cut to 10 MW.
# Capacity is then 3.4 MW short of the load, so the study needs short-term ratings.
grid:
  case: ../cases/ieee30.m
  line_limit: 50
  generators:
    - {bus: 1, pmax: 10, cost: [0.5, 0, 0]}
    - {bus: 2, pmax: 50, cost: [0.5, 0, 0]}
    - {bus: 5, pmax: 70, cost: [2, 0, 0]}
    - {bus: 8, pmax: 70, cost: [2, 0, 0]}
    - {bus: 11, pmax: 40, cost: [1, 0, 0]}
    - {bus: 13, pmax: 40, cost: [1, 0, 0]}
overload: {generators: 10%, lines: 30%, price: 10000}
output: ../runs/{name}-{day}.h5
