"""A small Django project with the admin and an API: `python -m examples.django_shops`."""
