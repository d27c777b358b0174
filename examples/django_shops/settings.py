"""Settings for trying it out. Of these, only the app "ewkb.django" is there for PostGIS."""

import os
import secrets

from psycopg.conninfo import conninfo_to_dict

_options = conninfo_to_dict(os.environ["DATABASE_URL"])
DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": _options.pop("dbname"),
        "OPTIONS": _options,
    }
}
INSTALLED_APPS = [
    "examples.django_shops",
    "ewkb.django",
    "rest_framework",
    "drf_spectacular",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
]
REST_FRAMEWORK = {
    "DEFAULT_FILTER_BACKENDS": [
        "ewkb.django.rest_framework.InViewFilter",
        "ewkb.django.rest_framework.DistanceFilter",
        "ewkb.django.rest_framework.NearestFilter",
    ],
    "DEFAULT_PAGINATION_CLASS": "ewkb.django.rest_framework.FeaturePagination",
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticatedOrReadOnly"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "PAGE_SIZE": 100,
}
MIDDLEWARE = [
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
DEBUG = True
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
ROOT_URLCONF = "examples.django_shops.urls"
SECRET_KEY = secrets.token_urlsafe(50)
STATIC_URL = "static/"
