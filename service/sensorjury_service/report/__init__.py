"""The diagnosis of a fault, and the report, for the service's incidents and for `replay` alike.

    diagnosis, shapes   the size and kind of a sensor's error
    rendering, page/    what a report holds, and its one HTML page
    segment, charts     readings thinned to columns, and their shapes in SVG
    clock, wording      times and sizes in words

Nothing here loads the web server. `incident_report.py` fills a report in from an incident.
"""
