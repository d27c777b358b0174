"""The Django project of the tests in this process. Importing it sets Django up, once."""

import django
from django.conf import settings
from psycopg.conninfo import conninfo_to_dict

ENGINE = "django.db.backends.postgresql"


def database(url, engine=ENGINE, **options):
    """Spell a URL as an entry of `DATABASES`."""
    rest = conninfo_to_dict(url)
    named = {key.upper(): rest.pop(key, "") for key in ("user", "password", "host", "port")}
    return {"ENGINE": engine, "NAME": rest.pop("dbname"), **named, "OPTIONS": rest | options}


settings.configure(
    INSTALLED_APPS=[
        "ewkb.django",
        "tests.django.places",
        *(f"django.contrib.{each}" for each in ("admin", "auth", "contenttypes", "sessions")),
    ],
    DATABASES={"default": {"ENGINE": ENGINE}, "bound": {"ENGINE": ENGINE}},  # a fixture fills them
    MIGRATION_MODULES=dict.fromkeys(["admin", "auth", "contenttypes", "sessions"]),
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "APP_DIRS": True,
            "OPTIONS": {"context_processors": ["django.contrib.auth.context_processors.auth"]},
        }
    ],
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    ROOT_URLCONF="tests.django.places.urls",
    ALLOWED_HOSTS=["testserver"],
    STATIC_URL="/static/",
    SECRET_KEY="for tests",
    LOGGING_CONFIG=None,  # other tests share the process
    TIME_ZONE="Asia/Tokyo",
)
django.setup()
