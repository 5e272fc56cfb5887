"""How each kind of test appears to people: its report, certificate, form, logs and templates."""
