# What will VSS be once load has grown for three years?
#   oflow solve configs/growth_ieee30.yaml --set forecast.path=low,high
grid: {case: ../cases/ieee30.m, hydro: {generators: [1, 2]}}
demand: {history: ../cases/ons_sin_2020.csv, day: 2020-10-01, peak: 0.8}
forecast:
  table: ../cases/brazil_quarterly.csv
  paths:
    low: {gdp: 1%, population: 1.2%}
    central: {gdp: 2.5%, population: 1.5%}
    high: {gdp: 4%, population: 1.8%}
  year: 2003                   # every load grows from the table's last year to this one
  path: central
output: ../runs/{name}-{day}.h5
