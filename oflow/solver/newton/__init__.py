"""The Newton system of a batch: its symbolic analysis, its arrays and its linear algebra."""
