"""An example application: models, a script and a web service."""
