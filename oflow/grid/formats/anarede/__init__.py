"""ANAREDE decks (.pwf), the power-flow format of the Brazilian system."""
