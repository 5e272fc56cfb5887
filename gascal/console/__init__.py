"""The console in the browser, and the JSON routes behind it."""
