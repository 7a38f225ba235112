# Were ten scenarios enough? The bounds bracket the RP that unlimited scenarios would give.
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01, peak: 0.8}
scenarios: {count: 10, bounds: true}     # or `gap: 0.1%`, which finds the count
output: ../runs/{name}-{day}.h5
