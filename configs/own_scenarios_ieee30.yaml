# Scenarios from a table of your own: here four made-up load factors for each hour.
grid: ../cases/ieee30.m
scenarios: {file: ../cases/own_scenarios.csv}
output: ../runs/{name}-{day}.h5
