"""A cascade whose owner sells at given prices, with no grid."""
