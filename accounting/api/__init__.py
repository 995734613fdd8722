"""What every route of the HTTP API shares. The routes themselves are in each feature's `api.py`."""
