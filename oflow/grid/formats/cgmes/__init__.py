"""CGMES 2.4.15 and 3.0, the profiles of the Common Information Model that ENTSO-E exchanges."""
