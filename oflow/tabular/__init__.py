"""The parts of `oflow.table`: cells from text or workbooks, the header among them, numbers."""
