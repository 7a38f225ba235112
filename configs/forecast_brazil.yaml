# Brazil's load five years ahead: oflow forecast configs/forecast_brazil.yaml
# The table is from M. Sellitto et al., "Long-term non-linear model for the power requirement of
# the Brazilian electricity system" (2007): load from ONS, GDP and population from IBGE, HDI from
# UNDP. It ends in 2000, since rationing broke the series in 2001. The paths are illustrations.
forecast:
  table: ../cases/brazil_quarterly.csv
  until: 2005
  paths:                       # growth a year; a driver left out keeps its trend
    low: {gdp: 1%, population: 1.2%}
    central: {gdp: 2.5%, population: 1.5%}
    high: {gdp: 4%, population: 1.8%}
output: ../runs/{name}-{day}.h5
