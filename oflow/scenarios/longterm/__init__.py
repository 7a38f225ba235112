"""Long-term demand: quarterly load explained by GDP, population and HDI."""
