"""The descriptions of the result paths of `oflow optimize`."""

MEASURES = {
    "EV": "The optimum at the mean values",
    "EEV": "The expected objective with EV's decision; infinite if it cannot serve",
    "RP": "The optimum with each decision made before the future is known",
    "WS": "The expected optimum with each scenario known beforehand",
    "FAN": "The optimum with each scenario known from the second stage on",
    "VSS": "What RP gains over EEV",
    "EVPI": "What WS gains over RP",
}
NAMES = {
    "column": "The names in the file of this stage's columns",
    "row": "The names in the file of this stage's rows",
}
_DUAL = (
    "The change in the objective for each unit that the binding bound rises. After the first "
    "stage, it is not weighted by probability"
)
POINT = {
    "column": {"value": "The value of the column", "dual": _DUAL},
    "row": {"value": "The activity of the row", "dual": _DUAL},
}
