"""A whole kind of test in a plug-in. The contact box and its protocol are made up.

Report, certificate, console form and log import are gascal's defaults, so they need no module here.
"""

TITLE = "Test of a pressure switch"
ITEM = "pressure switch"
