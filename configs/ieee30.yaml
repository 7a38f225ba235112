grid: ../cases/ieee30.m
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01}
scenarios: 10
output: ../runs/{name}-{day}.h5
