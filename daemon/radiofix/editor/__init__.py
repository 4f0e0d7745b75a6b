"""`radiofix setup`: the editor in the browser, and the server that holds its draft."""
