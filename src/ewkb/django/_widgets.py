"""The widgets of a geometry: a text box with a picture, and one with a map."""

from __future__ import annotations

from typing import Any

from django import forms
from django.conf import settings
from django.forms.utils import flatatt
from django.templatetags.static import static
from django.urls import NoReverseMatch, reverse
from django.utils.functional import Promise
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

from ewkb._errors import Error
from ewkb._interop import as_geometry

OPENLAYERS_VERSION = "10.11.0"
OPENLAYERS_URL = f"https://cdn.jsdelivr.net/npm/ol@{OPENLAYERS_VERSION}/"
# Each file's path in OpenLayers' package, and its hash in that version.
OPENLAYERS_FILES = {
    "script": (
        "dist/ol.js",
        "sha384-rwbCGPbgxLkcQaFvIra1Vz3KBT1yBeF2/1VgLs/gCCNCJ61GHJGimHpkufVKcqap",
    ),
    "stylesheet": (
        "ol.css",
        "sha384-Jpg1uvTciFJuHq+90Ly0/2SKRT9yS5OhbIN5FuFoFWji9fc44ok8xxO88CJi8Z5W",
    ),
}
TRANSFORM_URL_NAME = "ewkb_transform"

_OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OPENSTREETMAP_CREDIT = (
    '© <a href="https://www.openstreetmap.org/copyright" target="_blank">OpenStreetMap</a>'
    " contributors"
)


class GeometryWidget(forms.Textarea):
    """The text of a geometry, beside a picture of it. It needs no script and no static file."""

    def __init__(self, attrs: dict[str, Any] | None = None) -> None:
        super().__init__({"cols": 60, "rows": 6, "spellcheck": "false", **(attrs or {})})

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        text = super().render(name, value, attrs, renderer)
        try:
            picture = mark_safe(as_geometry(value)._repr_svg_())  # which escapes its caption
        except Error:
            picture = SafeString()
        return self._arrange(text, picture)

    def _arrange(self, text: SafeString, picture: SafeString) -> SafeString:
        if not picture:
            return text
        return format_html(
            '<div class="ewkb-geometry"'
            ' style="display:flex;flex-wrap:wrap;gap:1em;align-items:flex-start">{}{}</div>',
            text,
            picture,
        )


class MapWidget(GeometryWidget):
    """The text of a geometry, under a map on which to edit it. The page needs `form.media`.

    `attrs` may hold GeoDjango's `default_lon`, `default_lat` and `default_zoom`, which place an
    empty map. `transform_url` is that of `views.transform`, unless its route is named
    "ewkb_transform".
    """

    class Media:
        css = {"all": ["ewkb/map.css"]}  # noqa: RUF012
        js = ("ewkb/map.js",)

    default_lon: float = 0
    default_lat: float = 20
    default_zoom: float = 1

    def __init__(
        self, attrs: dict[str, Any] | None = None, *, transform_url: str | Promise | None = None
    ) -> None:
        attrs = {"rows": 3, **(attrs or {})}
        for name in ("default_lon", "default_lat", "default_zoom"):
            setattr(self, name, attrs.pop(name, getattr(self, name)))
        self.transform_url = transform_url
        super().__init__(attrs)

    def _arrange(self, text: SafeString, picture: SafeString) -> SafeString:
        options = {
            **_openlayers(),
            **_tiles(),
            "lon": self.default_lon,
            "lat": self.default_lat,
            "zoom": self.default_zoom,
            "transform-url": self.transform_url or _named_transform_url(),
        }
        data = flatatt({f"data-{name}": value for name, value in options.items()})
        return format_html('<div class="ewkb-map"{}>{}{}</div>', data, text, picture)


def _openlayers() -> dict[str, str]:
    """Locate the library. A project's own copy gets no hash, since it may be another version."""
    own = getattr(settings, "EWKB_OPENLAYERS_URL", None)
    found = {}
    for name, (path, integrity) in OPENLAYERS_FILES.items():
        url = f"{(own or OPENLAYERS_URL).rstrip('/')}/{path}"
        found[name] = url if url.startswith(("http://", "https://", "/")) else static(url)
        if not own:
            found[f"{name}-integrity"] = integrity
    return found


def _tiles() -> dict[str, str | None]:
    url = getattr(settings, "EWKB_MAP_TILES", _OPENSTREETMAP)
    credit = _OPENSTREETMAP_CREDIT if url == _OPENSTREETMAP else None
    return {"tiles": url, "attribution": getattr(settings, "EWKB_MAP_ATTRIBUTION", credit)}


def _named_transform_url() -> str | None:
    try:
        return reverse(TRANSFORM_URL_NAME) if hasattr(settings, "ROOT_URLCONF") else None
    except NoReverseMatch:
        return None
