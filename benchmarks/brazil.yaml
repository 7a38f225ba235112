# A day on the whole Brazilian grid: an ANAREDE deck from EPE's ten-year plan, with ONS's load.
# Neither file comes with oflow. Put your own beside this study, or name them with --set.
# THE COSTS AND LIMITS ARE ILLUSTRATIVE: a deck has no costs, and this one has no limits.
grid:
  case: sin_epe_pde2034_2028.pwf
  generators:
    # Wind, solar, small hydro and embedded plants give at most what they give in the deck.
    - {name: "*", pmax: 100%, cost: [0, 10, 0]}
    # The names of the buses tell the large plants: hydro, thermal and nuclear.
    - {name: "*UHE*", hydro: true, pmax: 120%, cost: [0.02, 100, 0]}
    - {name: "*UTE*", pmax: 150%, cost: [0.5, 300, 0]}
    - {name: "*UNE*", cost: [0, 30, 0]}
    # The deck writes the Alumar smelter as a generator of -430 MW.
    - {bus: 813, cost: [0, 0, 0]}
demand:
  history: ons_curva_carga_2023.csv
  day: 2023-11-14
scenarios: {count: 10, model: calendar}
objective: {loss_price: 100}
recourse: {shedding_cost: 8000, spill_cost: 100}
