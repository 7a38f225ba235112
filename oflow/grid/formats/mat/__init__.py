"""MATPOWER cases in MATLAB's binary `.mat` files."""
