"""Self-contained HTML reports.

`page` renders a template with tables and embedded plots; `plotting` holds the shared style.
`document` lays out the report of an analysis, and `folder` writes it beside the tables.
"""
