"""The review window.

`place` is where the user is looking and `review` what each key and click does there; neither
needs Qt. `window` draws them with `unit_list` and `plots`, and `actions` gives each its key.
"""
