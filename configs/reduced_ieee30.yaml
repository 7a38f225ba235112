# Cut each hour's law finely, then keep the five scenarios that stand for it best.
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01, peak: 0.8}
scenarios: {count: 200, reduce_to: 5}
output: ../runs/{name}-{day}.h5
