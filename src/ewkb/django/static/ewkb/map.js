// The map of ewkb.django.forms.MapWidget.
//
// The text box holds the value, and is all that the form sends. The map shows what the text says,
// and rewrites it only after an edit. Without this script, or without OpenLayers, the box remains.
"use strict";
{
  const DEGREES = 4326;
  const MERCATOR = 3857; // of the tiles, and so of the view
  const EDGE = Math.PI * 6378137; // of the square world in that system
  const DIGITS = 10; // of a drawn ordinate: about a millimetre, in degrees or in metres
  const TYPING_PAUSE_MS = 250;
  const SERVER_TIMEOUT_MS = 15000;

  const FINISH = "Click each vertex, and double-click the last.";
  const TOOLS = {
    Point: { label: "Point", help: "Click to place a point." },
    LineString: { label: "Line", help: FINISH, fewestVertices: 2 },
    Polygon: { label: "Polygon", help: FINISH, fewestVertices: 4 },
    reshape: { label: "Reshape", help: "Drag a vertex or an edge. Alt-click a vertex to remove it." },
    move: { label: "Move", help: "Drag a shape to move it." },
    remove: { label: "Delete", help: "Click a shape to delete it." },
  };
  const SIMPLE_TYPES = ["Point", "LineString", "Polygon"];

  // Geometries are GeoJSON objects here. A part is one of a simple type.

  function partsOf(geometry) {
    if (geometry.geometries) return geometry.geometries.flatMap(partsOf);
    const type = geometry.type.replace("Multi", "");
    const members = type === geometry.type ? [geometry.coordinates] : geometry.coordinates;
    const parts = members.map((coordinates) => ({ type, coordinates }));
    return parts.filter((part) => verticesOf([part]).length);
  }

  function verticesOf(parts) {
    const vertices = parts.flatMap(({ type, coordinates }) =>
      [coordinates].flat(SIMPLE_TYPES.indexOf(type)),
    );
    return vertices.filter((vertex) => vertex.length && !Number.isNaN(vertex[0]));
  }

  // Return the parts with other vertices, which are in the order of `verticesOf`.
  function withVertices(parts, vertices) {
    let at = 0;
    const replace = (item) => (Array.isArray(item[0]) ? item.map(replace) : vertices[at++]);
    return parts.map(({ type, coordinates }) => ({ type, coordinates: replace(coordinates) }));
  }

  function coordinatesText(item) {
    if (Array.isArray(item[0])) return `(${item.map(coordinatesText).join(",")})`;
    return item.map((number) => (Object.is(number, -0) ? "-0" : number)).join(" ");
  }

  // Write parts as WKT of the type `wanted`, or of the narrowest type that holds them.
  function partsText(parts, wanted) {
    const body = ({ type, coordinates }) =>
      coordinatesText(type === "Point" ? [coordinates] : coordinates);
    const whole = (part) => part.type.toUpperCase() + body(part);
    if (wanted === "GEOMETRYCOLLECTION" || parts.some(({ type }) => type !== parts[0].type)) {
      return `GEOMETRYCOLLECTION(${parts.map(whole).join(",")})`;
    }
    if (parts.length === 1 && !wanted.startsWith("MULTI")) return whole(parts[0]);
    return `MULTI${parts[0].type.toUpperCase()}(${parts.map(body).join(",")})`;
  }

  // Read EWKT or GeoJSON of the simple types and their collections. Return null for anything else.
  function parse(text) {
    const geojson = new ol.format.GeoJSON();
    try {
      let srid = DEGREES;
      let shape;
      if (text.startsWith("{")) {
        if (text.includes('"crs"')) return null;
        const found = JSON.parse(text);
        shape = geojson.readGeometry(found.type === "Feature" ? found.geometry : found);
      } else {
        const [, stated, wkt] = text.match(/^(?:SRID=(\d+);)?(.*)$/is);
        srid = Number(stated ?? 0);
        shape = new ol.format.WKT().readGeometry(wkt);
      }
      const geometry = geojson.writeGeometryObject(shape);
      const parts = partsOf(geometry);
      const vertices = verticesOf(parts);
      if (!vertices.flat().every(Number.isFinite)) return null;
      let loss = "";
      if (vertices.some((vertex) => vertex.length > 2)) {
        loss = "its Z or M";
      } else if (geometry.geometries?.some(({ type }) => !SIMPLE_TYPES.includes(type))) {
        loss = "its nested collections";
      } else if (parts.length && /EMPTY|\[\s*\]/i.test(text)) {
        loss = "its empty members";
      }
      return { srid, type: geometry.type.toUpperCase(), parts, loss };
    } catch {
      return null;
    }
  }

  function parsePair(text) {
    const match = text.match(/^\(?\s*([-+]?\d+(?:\.\d+)?)(?:\s*[,;]\s*|\s+)([-+]?\d+(?:\.\d+)?)\s*\)?$/);
    return match && [Number(match[1]), Number(match[2])];
  }

  function element(tag, properties, parent) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function button(label, parent, onClick) {
    const made = element("button", { type: "button", textContent: label }, parent);
    made.addEventListener("click", onClick);
    return made;
  }

  class MapEditor {
    constructor(root, note) {
      this.root = root;
      this.note = note;
      this.box = root.querySelector("textarea");
      this.options = root.dataset;
      this.fieldSrid = Number(this.box.dataset.srid ?? 0);
      this.fieldType = this.box.dataset.geomType ?? "GEOMETRY";
      this.isSingle = !/^(MULTI|GEOMETRY)/.test(this.fieldType);
      this.history = [];
      this.version = 0; // of the value, so that a late answer of the server is dropped
      this.pendingWrite = null;
      this.makeMap();
      this.makeTools();
      this.box.addEventListener("input", () => this.onTyping());
      this.box.form?.addEventListener("reset", () => this.onTyping());
      root.classList.add("ewkb-map-ready");
      this.opened = this.show();
      this.opened.then(() => this.openBesideOthers());
    }

    // An empty map, such as a new inline's, looks where the form's first shape is.
    async openBesideOthers() {
      const others = editorsIn(this.box.form ?? document);
      await Promise.all(others.map((each) => each.opened));
      const guide = others.find((each) => !each.source.isEmpty() && each.viewSrid === MERCATOR);
      if (!guide || !this.source.isEmpty()) return;
      this.earthView.setResolution(guide.earthView.getResolution());
      this.earthView.setCenter(guide.earthView.getCenter());
    }

    makeMap() {
      const target = document.createElement("div");
      Object.assign(target, { className: "ewkb-map-view", tabIndex: 0, ariaLabel: "Map" });
      this.note.before(target);
      const { tiles, attribution, lon, lat, zoom } = this.options;
      this.earthView = new ol.View({
        center: ol.proj.fromLonLat([Number(lon), Number(lat)]),
        zoom: Number(zoom),
        extent: [-EDGE, -EDGE, EDGE, EDGE],
      });
      this.planeView = new ol.View({
        projection: new ol.proj.Projection({ code: "plane", units: "m" }),
        center: [0, 0],
        resolution: 1,
        maxResolution: 1e6,
        minResolution: 1e-9,
      });
      this.tileLayer = new ol.layer.Tile({ className: "ewkb-map-tiles" });
      if (tiles) {
        // OpenStreetMap refuses a request without a referrer, which is Django's default policy.
        const source = { url: tiles, attributions: attribution, maxZoom: 19, referrerPolicy: "origin" };
        this.tileLayer.setSource(new ol.source.XYZ(source));
      }
      this.source = new ol.source.Vector({ wrapX: false });
      this.map = new ol.Map({
        target,
        view: this.earthView,
        layers: [this.tileLayer, new ol.layer.Vector({ source: this.source, style: this.styles() })],
        controls: [new ol.control.Zoom(), new ol.control.Attribution({ collapsible: false })],
        interactions: [
          new ol.interaction.DragPan(),
          new ol.interaction.PinchZoom(),
          new ol.interaction.KeyboardPan(),
          new ol.interaction.KeyboardZoom(),
          // Until the map is clicked, the wheel scrolls the page.
          new ol.interaction.MouseWheelZoom({ condition: ol.events.condition.focus }),
        ],
      });
      this.map.on("change:size", () => this.needsFit && this.fit());
      this.map.on("click", ({ pixel }) => this.tool === "remove" && this.removeAt(pixel));
      document.addEventListener("keydown", ({ key }) => {
        if (key === "Escape") this.interactions[this.tool]?.abortDrawing?.();
      });
    }

    styles() {
      const { Circle, Fill, Stroke, Style } = ol.style;
      const color = getComputedStyle(this.root).getPropertyValue("--ewkb-map-shape") || "#e8590c";
      const dot = (radius) =>
        new Circle({ radius, fill: new Fill({ color }), stroke: new Stroke({ color: "#fff", width: 1.5 }) });
      const fill = new Fill({ color: [...ol.color.asArray(color.trim()).slice(0, 3), 0.2] });
      const shape = new Style({ image: dot(7), stroke: new Stroke({ color, width: 2.5 }), fill });
      const handles = new Style({
        image: dot(4),
        geometry: (feature) => new ol.geom.MultiPoint(feature.getGeometry().getFlatCoordinates(), "XY"),
      });
      return (feature) =>
        this.tool === "reshape" && feature.getGeometry().getType() !== "Point" ? [shape, handles] : shape;
    }

    makeTools() {
      const held = this.fieldType.replace("MULTI", "");
      this.drawable = SIMPLE_TYPES.filter((type) => held.startsWith("GEOMETRY") || held === type.toUpperCase());
      // This collection keeps the order of the parts, which the source's index does not.
      this.features = new ol.Collection();
      this.features.on("add", ({ element }) => this.source.addFeature(element));
      this.features.on("remove", ({ element }) => this.source.removeFeature(element));
      this.interactions = {};
      for (const type of this.drawable) {
        const draw = new ol.interaction.Draw({ type });
        draw.on(["drawstart", "drawend", "drawabort"], (event) => {
          this.isDrawing = event.type === "drawstart";
        });
        draw.on("drawend", ({ feature }) => this.add(feature));
        this.interactions[type] = draw;
      }
      if (held !== "POINT") {
        this.interactions.reshape = new ol.interaction.Modify({ features: this.features });
        this.interactions.reshape.on("modifyend", () => this.write());
      }
      this.interactions.move = new ol.interaction.Translate({ features: this.features, hitTolerance: 5 });
      this.interactions.move.on("translateend", ({ coordinate, startCoordinate }) => {
        if (String(coordinate) !== String(startCoordinate)) this.write();
      });
      Object.values(this.interactions).forEach((each) => this.map.addInteraction(each));

      const bar = Object.assign(document.createElement("div"), { className: "ewkb-map-tools" });
      this.root.prepend(bar);
      this.buttons = {};
      for (const name of [...Object.keys(this.interactions), "remove"]) {
        this.buttons[name] = button(TOOLS[name].label, bar, () => {
          this.finishDrawing();
          this.choose(name);
        });
      }
      this.undoButton = button("Undo", bar, () => {
        this.setText(this.history.pop());
        this.show({ keepView: true });
      });
    }

    // Make a tool the active one. With null, the map only shows.
    choose(tool, message = "") {
      this.tool = tool;
      this.lastTool = tool ?? this.lastTool;
      for (const [name, each] of Object.entries(this.interactions)) each.setActive(name === tool);
      for (const [name, each] of Object.entries(this.buttons)) {
        each.disabled = !tool;
        each.ariaPressed = String(name === tool);
      }
      this.undoButton.disabled = !this.history.length;
      this.note.textContent = message || (tool ? TOOLS[tool].help : "");
      this.source.changed();
    }

    fit() {
      this.needsFit = !this.map.getSize()?.[0]; // in a collapsed fieldset, for one
      if (this.needsFit || this.source.isEmpty()) return;
      const view = this.map.getView();
      const extent = this.source.getExtent();
      const isPoint = extent[0] === extent[2] && extent[1] === extent[3];
      view.fit(extent, { padding: [40, 40, 40, 40], minResolution: isPoint ? 2 : 0 });
    }

    // From the text to the map.

    onTyping() {
      if (this.isWriting) return;
      this.version++;
      this.choose(null);
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.show(), TYPING_PAUSE_MS);
    }

    async show({ keepView = false, message = "" } = {}) {
      const version = ++this.version;
      const text = this.box.value.trim();
      const pair = this.drawable.includes("Point") && parsePair(text);
      this.choose(null);
      this.features.clear();
      // The picture is the server's, of the text that it sent.
      this.root.classList.remove("ewkb-map-pictured");
      if (pair) return this.askOrder(pair);
      let value;
      try {
        value = await this.read(text);
      } catch (error) {
        if (version !== this.version) return;
        this.root.classList.toggle("ewkb-map-pictured", this.box.value === this.box.defaultValue);
        return this.choose(null, `The map cannot show this: ${error.message}.`);
      }
      if (version !== this.version) return;
      this.load(value);
      if (!keepView) this.fit();
      const refusal = this.whyNotEditable(value);
      const first = this.features.getLength() ? this.lastTool ?? this.editingTool() : this.drawable[0];
      const plane = this.viewSrid === MERCATOR ? "" : "These coordinates are shown on a bare plane.";
      const isBeyond = this.viewSrid === MERCATOR && leavesMap(value.inView);
      const beyond = isBeyond ? "Some or all of this lies beyond the edge of the map." : "";
      this.choose(refusal ? null : first, refusal || message || plane || beyond);
      if (!refusal && this.viewSrid === MERCATOR) this.offerConversion(value);
    }

    // The field would refuse another SRID, and would take degrees without one for its own unit.
    offerConversion({ srid, isLabelled, parts, inView }) {
      const wanted = this.fieldSrid;
      const vertices = verticesOf(parts);
      if (!wanted || !vertices.length) return;
      if (srid === wanted) {
        if (isLabelled || wanted === DEGREES || !vertices.every(couldBeDegrees)) return;
        if (isWhereItsDegreesAre(vertices[0], inView[0])) return;
        this.note.textContent = `These numbers are read in SRID ${wanted}, but look like degrees. `;
      } else {
        this.note.textContent = `This is in SRID ${srid}, and the field in SRID ${wanted}. `;
      }
      const from = srid === wanted ? DEGREES : srid;
      button(from === DEGREES ? "Convert from degrees" : "Convert", this.note, () =>
        this.commit(async () => {
          const converted = await this.convert(vertices, from, wanted);
          return ewkt(wanted, withVertices(parts, converted.map(rounded)), this.type);
        }).then((isWritten) => isWritten && this.show()),
      );
    }

    editingTool() {
      return this.interactions.reshape ? "reshape" : "move";
    }

    // Return the parts of the text, with their vertices in the view.
    async read(text) {
      const empty = { srid: this.fieldSrid || DEGREES, type: "", parts: [], loss: "" };
      const value = text ? parse(text) : empty;
      if (!value) {
        const { geometry, srid } = await this.askServer(text, this.fieldSrid, MERCATOR);
        const parts = partsOf(geometry);
        const loss = "its curves, Z or M, or it is not WKT";
        return { srid, type: "", parts, loss, inView: verticesOf(parts), viewSrid: srid && MERCATOR };
      }
      const srid = value.srid || this.fieldSrid;
      if (srid === DEGREES && verticesOf(value.parts).some(([, y]) => Math.abs(y) > 90)) {
        throw new Error("it should be in degrees, and a latitude lies within ±90");
      }
      const isOnEarth = srid === DEGREES || srid === MERCATOR || (srid && this.options.transformUrl);
      const viewSrid = isOnEarth ? MERCATOR : srid;
      const flat = verticesOf(value.parts).map((vertex) => vertex.slice(0, 2));
      const isLabelled = Boolean(value.srid);
      return { ...value, srid, isLabelled, viewSrid, inView: await this.convert(flat, srid, viewSrid) };
    }

    load({ srid, viewSrid, type, parts, inView }) {
      this.srid = this.fieldSrid || srid;
      this.viewSrid = viewSrid;
      this.type = this.fieldType === "GEOMETRY" ? type : this.fieldType;
      // A vertex that is not moved is written with the digits that it came with.
      const vertices = srid === this.srid ? verticesOf(parts) : [];
      this.exact = new Map(vertices.map((vertex, at) => [String(inView[at]), vertex]));
      this.tileLayer.setVisible(viewSrid === MERCATOR);
      this.map.setView(viewSrid === MERCATOR ? this.earthView : this.planeView);
      for (const { type, coordinates } of withVertices(parts, inView)) {
        this.features.push(new ol.Feature(new ol.geom[type](coordinates)));
      }
    }

    whyNotEditable({ loss }) {
      if (this.box.disabled || this.box.readOnly) return "This value cannot be changed.";
      if (!["2", undefined].includes(this.box.dataset.dim)) {
        return "This field has Z or M, which the map cannot draw. Edit the text.";
      }
      if (!this.drawable.length) return "The map cannot draw this field's type. Edit the text.";
      return loss && `The map would lose ${loss}. Edit the text.`;
    }

    // People copy "latitude, longitude" from one program and "x y" from the next.
    askOrder([first, second]) {
      const choices = [
        [`Latitude ${first}, longitude ${second}`, second, first],
        [`Longitude ${first}, latitude ${second}`, first, second],
      ]
        .filter(([, x, y]) => couldBeDegrees([x, y]))
        .map((choice) => [...choice, DEGREES]);
      if (this.fieldSrid !== DEGREES) choices.push([`x ${first}, y ${second}`, first, second, this.fieldSrid]);
      this.choose(null, choices.length ? "Which do you mean? " : "These are not degrees.");
      for (const [label, x, y, srid] of choices) {
        button(label, this.note, () =>
          this.commit(async () => {
            const wanted = this.fieldSrid || srid;
            const [vertex] = await this.convert([[x, y]], srid, wanted);
            const coordinates = srid === wanted ? vertex : rounded(vertex);
            return ewkt(wanted, [{ type: "Point", coordinates }], this.fieldType);
          }).then((isWritten) => isWritten && this.show({ message: `Read as: ${label}.` })),
        );
      }
    }

    // From the map to the text.

    add(feature) {
      const geometry = feature.getGeometry();
      if (geometry.getFlatCoordinates().length < 2 * TOOLS[geometry.getType()].fewestVertices) return;
      if (this.isSingle) this.features.clear();
      this.features.push(feature);
      this.write();
      // Or a stray click would begin to replace it. Draw is still handling the last click.
      if (this.isSingle && this.interactions.reshape) setTimeout(() => this.tool && this.choose("reshape"));
    }

    // End a drawing and return true, unless it would replace the shape: only a double-click does that.
    finishDrawing() {
      if (this.isDrawing && this.isSingle && this.features.getLength()) return false;
      this.interactions[this.tool]?.finishDrawing?.();
      return true;
    }

    askToFinish() {
      this.note.textContent = "Not saved yet. Double-click to finish the new shape, or press Escape to keep the old.";
      this.root.scrollIntoView({ block: "center" });
    }

    removeAt(pixel) {
      const layerFilter = (layer) => layer.getSource() === this.source;
      const [feature] = this.map.getFeaturesAtPixel(pixel, { hitTolerance: 5, layerFilter });
      if (feature && this.features.remove(feature)) this.write();
    }

    write() {
      const parts = this.features.getArray().map((feature) => {
        const geometry = feature.getGeometry();
        return { type: geometry.getType(), coordinates: geometry.getCoordinates() };
      });
      const { exact, srid, viewSrid, type } = this;
      this.commit(async () => {
        const vertices = verticesOf(parts);
        const drawn = vertices.filter((vertex) => !exact.has(String(vertex)));
        if (viewSrid === MERCATOR && leavesMap(drawn)) throw new Error("it would leave the map");
        const converted = await this.convert(drawn, viewSrid, srid);
        drawn.forEach((vertex, at) => exact.set(String(vertex), rounded(converted[at])));
        const found = vertices.map((vertex) => exact.get(String(vertex)));
        return parts.length ? ewkt(srid, withVertices(parts, found), type) : "";
      });
    }

    // Put what `makeText` resolves to into the box. Resolve to whether it is there.
    commit(makeText) {
      const version = ++this.version;
      const attempt = async () => {
        try {
          const text = await makeText();
          if (version !== this.version) return false;
          this.history.push(this.box.value);
          this.undoButton.disabled = false;
          this.setText(text);
          return true;
        } catch (error) {
          const message = `The change was not made: ${error.message}.`;
          if (version === this.version) {
            await this.show({ keepView: true });
            this.note.textContent = message;
          }
          return false;
        } finally {
          if (this.pendingWrite === pending) this.pendingWrite = null;
        }
      };
      const pending = attempt();
      return (this.pendingWrite = pending);
    }

    setText(text) {
      this.box.value = text;
      this.isWriting = true;
      for (const type of ["input", "change"]) this.box.dispatchEvent(new Event(type, { bubbles: true }));
      this.isWriting = false;
    }

    // Between systems.

    async convert(vertices, from, to) {
      if (from === to || !vertices.length) return vertices;
      if ([from, to].every((srid) => srid === DEGREES || srid === MERCATOR)) {
        return vertices.map((vertex) => ol.proj.transform(vertex, `EPSG:${from}`, `EPSG:${to}`));
      }
      if (!this.options.transformUrl) throw new Error(`it cannot reproject from SRID ${from} to ${to}`);
      const { geometry } = await this.askServer(`MULTIPOINT${coordinatesText(vertices)}`, from, to);
      return geometry.coordinates;
    }

    async askServer(geometry, from, to) {
      if (!this.options.transformUrl) throw new Error("it reads only plain WKT and GeoJSON");
      const body = new FormData();
      Object.entries({ geometry, from, to }).forEach(([name, value]) => body.set(name, value));
      const request = { method: "POST", body, signal: AbortSignal.timeout(SERVER_TIMEOUT_MS) };
      const answer = await fetch(this.options.transformUrl, request)
        .then((response) => response.json())
        .catch(() => ({}));
      if (!answer.geometry) throw new Error(answer.error ?? "the server did not answer");
      return answer;
    }
  }

  function couldBeDegrees([x, y]) {
    return Math.abs(x) <= 180 && Math.abs(y) <= 90;
  }

  // This tells a system in degrees, of any datum, from a projection.
  function isWhereItsDegreesAre(vertex, inView) {
    return ol.sphere.getDistance(vertex, ol.proj.toLonLat(inView)) < 5000;
  }

  function leavesMap(vertices) {
    return vertices.flat().some((number) => Math.abs(number) > EDGE);
  }

  function rounded(vertex) {
    return vertex.map((number) => Number(number.toPrecision(DIGITS)));
  }

  function ewkt(srid, parts, type) {
    return (srid ? `SRID=${srid};` : "") + partsText(parts, type);
  }

  // The page does not name OpenLayers itself, so that a slow host cannot hold it up.
  let loading;
  function loadOpenLayers({ script, scriptIntegrity, stylesheet, stylesheetIntegrity }) {
    const load = (tag, properties, integrity) =>
      new Promise((onload, onerror) => {
        const checked = integrity ? { integrity, crossOrigin: "anonymous" } : {};
        element(tag, { ...checked, ...properties, onload, onerror }, document.head);
      });
    loading ??= Promise.all([
      load("link", { rel: "stylesheet", href: stylesheet }, stylesheetIntegrity),
      load("script", { src: script }, scriptIntegrity),
    ]);
    return loading;
  }

  const editors = new WeakMap();

  function editorsIn(parent) {
    return [...parent.querySelectorAll(".ewkb-map")].map((root) => editors.get(root)).filter(Boolean);
  }

  function startEditors() {
    for (const root of document.querySelectorAll(".ewkb-map")) {
      // A formset copies its `__prefix__` form for each new row.
      if (editors.has(root) || root.querySelector("textarea").name.includes("__prefix__")) continue;
      editors.set(root, null);
      const note = Object.assign(document.createElement("div"), { className: "ewkb-map-note", role: "status" });
      root.prepend(note);
      loadOpenLayers(root.dataset).then(
        () => editors.set(root, new MapEditor(root, note)),
        () => (note.textContent = "The map could not be loaded. The text box still works."),
      );
    }
  }

  // Send a form only when its text boxes have caught up with its maps.
  function holdSubmit(event) {
    const form = event.target;
    const found = editorsIn(form);
    const unfinished = found.find((editor) => !editor.finishDrawing());
    const writes = found.map((editor) => editor.pendingWrite).filter(Boolean);
    if (!writes.length && !unfinished) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    if (unfinished) return unfinished.askToFinish();
    // A form ignores `requestSubmit` while this event lasts.
    Promise.all(writes).then((written) => {
      if (written.every(Boolean)) setTimeout(() => form.requestSubmit(event.submitter));
    });
  }

  document.addEventListener("submit", holdSubmit, true);
  new MutationObserver(() => document.readyState === "loading" || startEditors()).observe(document, {
    childList: true,
    subtree: true,
  });
  if (document.readyState === "loading") document.addEventListener("DOMContentLoaded", startEditors);
  else startEditors();
}
